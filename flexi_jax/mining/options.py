"""The options that do not depend on the table. Every verb reads the shared ones here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from flexi_jax.binning import BINNINGS, Binning
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_choice, check_integer, check_share
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.measures.by_value import with_attributes
from flexi_jax.phrases import keyword, option
from flexi_jax.search.polishing.options import Polish

SEARCHES = ("beam", "exact")
MOST_ROWS = 2**31 - 1  # devices count rows in 32 bits


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    """The options that mean the same in every verb. One that a verb lacks keeps its default."""

    direction: str = "high"
    depth: int = 3
    top_k: int = 10
    min_support: float = 10
    search: str = "beam"
    time_limit: float | None = None
    sample: bool = True
    progress: bool | str = field(default="auto", compare=False, repr=False)

    @classmethod
    def read(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among a verb's arguments, which it takes from `locals()` as it starts."""
        return cls(**{x.name: arguments[x.name] for x in fields(cls) if x.name in arguments})

    def __post_init__(self) -> None:
        check_choice("direction", self.direction, DIRECTIONS)
        check_integer("depth", self.depth, 1)
        check_integer("top_k", self.top_k, 1)
        _check_support(self.min_support)
        _check_search(self.search, self.time_limit)
        check_progress(self.progress)
        if not isinstance(self.sample, bool | np.bool_):
            raise TypeError(f"sample must be True or False, not {self.sample!r}")

    def fewest_rows(self, n_rows: int) -> int:
        return fewest_rows(self.min_support, n_rows)

    def summary(self) -> dict[str, Any]:
        """What a result records, in values that JSON can hold."""
        named = {x.name: _plain(getattr(self, x.name)) for x in fields(self) if x.compare}
        if self.sample:  # results that have no such entry were made by default, too
            del named["sample"]
        return named | ({"time_limit": None} if self.time_limit == math.inf else {})


@dataclass(frozen=True, kw_only=True)
class ReportOptions(SharedOptions):
    """The options of the verbs that report findings."""

    alpha: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_share("alpha", self.alpha, allow_zero=False)

    def short_summary(self) -> dict[str, Any]:
        """For the verbs whose callers choose neither the direction nor the search."""
        summary = self.summary()
        return {name: summary[name] for name in ("depth", "top_k", "alpha", "min_support")}


@dataclass(frozen=True, kw_only=True)
class Options(SharedOptions):
    """The options of `mine`."""

    binning: Binning
    beam_width: int
    n_initial_bins: int
    max_overlap: float
    polish: Polish | None
    n_permutations: int
    seed: int

    @classmethod
    def read(cls, arguments: Mapping[str, Any]) -> Self:
        binning = as_binning(arguments["binning"], arguments["n_initial_bins"])
        polish = as_polish(arguments["polish"])
        return super().read({**arguments, "binning": binning, "polish": polish})

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("beam_width", self.beam_width, 1)
        check_integer("n_permutations", self.n_permutations, 0)
        check_integer("seed", self.seed, 0)
        check_share("max_overlap", self.max_overlap)

    @property
    def n_exact_bins(self) -> int:
        """A binning object may have a number of its own."""
        return int(getattr(self.binning, "n_initial_bins", self.n_initial_bins))

    def summary(self) -> dict[str, Any]:
        named = super().summary() | {"binning": self.binning.name, "polish": bool(self.polish)}
        unset = [("search", "beam"), ("time_limit", None)]
        return {name: value for name, value in named.items() if (name, value) not in unset}


def as_binning(binning: Any, n_initial_bins: Any) -> Binning:
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    if not isinstance(binning, Binning):
        check_choice("binning", binning, BINNINGS)
        binning = BINNINGS[binning]
    if getattr(binning, "n_initial_bins", 0) is None:
        binning = with_attributes(binning, n_initial_bins=int(n_initial_bins))
        getattr(binning, "__post_init__", lambda: None)()  # its other options may not fit that
    return binning


def as_polish(polish: Any) -> Polish | None:
    if isinstance(polish, Polish):
        return polish
    if polish not in (True, False):
        raise TypeError(f"polish must be True, False or fx.Polish(...), not {polish!r}")
    return Polish() if polish else None


def fewest_rows(min_support: float, n_rows: int) -> int:
    # By its decimal digits, so that 0.07 of 100 rows is 7 and not 8.
    share = Fraction(str(min_support))
    return max(math.ceil(share * n_rows if share < 1 else share), 1)


def check_progress(progress: Any) -> None:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}")


def _check_support(support: Any) -> None:
    message = (
        f"{option('min_support')} must be a number of rows or a fraction below 1, not {support!r}"
    )
    if isinstance(support, bool) or not isinstance(support, Real):
        raise TypeError(message)
    if not _is_support(support):
        limit = f"; no table has more than {MOST_ROWS:,}" if float(support) > MOST_ROWS else ""
        raise ValueError(message + limit)


def _is_support(number: Any) -> bool:
    if number == 1:
        return isinstance(number, Integral)  # 1.0 could mean one row or all of them
    return 0 <= number < 1 or (1 < number <= MOST_ROWS and number % 1 == 0)


def _check_search(search: Any, time_limit: Any) -> None:
    check_choice("search", search, SEARCHES)
    if time_limit is None:
        return
    message = (
        f"{option('time_limit')} must be a positive number of seconds, or None, not {time_limit!r}"
    )
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real):
        raise TypeError(message)
    if not float(time_limit) > 0:
        raise ValueError(message)
    if search != "exact":
        raise ValueError(
            f"{option('time_limit')} applies to the exact search alone; add "
            f"{keyword('search', 'exact')}"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return float(value)
    return value.item() if isinstance(value, np.generic) else value
