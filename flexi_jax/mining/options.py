"""The options of the searching verbs that do not depend on the table, checked."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from flexi_jax.binning import BINNINGS, Binning
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_choice, check_integer, check_share
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.search.polishing.options import Polish

SEARCHES = ("beam", "exact")


@dataclass(frozen=True)
class Options:
    """Of `mine`."""

    binning: Binning
    direction: str
    depth: int
    beam_width: int
    top_k: int
    n_initial_bins: int
    min_support: float
    max_overlap: float
    polish: Polish | None
    n_permutations: int
    seed: int
    search: str = "beam"
    time_limit: float | None = None

    def __post_init__(self) -> None:
        _check_shared(self)
        check_integer("beam_width", self.beam_width, 1)
        check_integer("n_permutations", self.n_permutations, 0)
        check_integer("seed", self.seed, 0)
        check_share("max_overlap", self.max_overlap)

    @property
    def n_exact_bins(self) -> int:
        """A binning object may have a number of its own."""
        return int(getattr(self.binning, "n_initial_bins", self.n_initial_bins))

    def fewest_rows(self, n_rows: int) -> int:
        return fewest_rows(self.min_support, n_rows)

    def summary(self) -> dict[str, Any]:
        """What a result records."""
        named = vars(self) | {"binning": self.binning.name, "polish": self.polish is not None}
        unset = {"search": self.search == "beam", "time_limit": self.time_limit in (None, math.inf)}
        return _recorded(named, without=[name for name in unset if unset[name]])


@dataclass(frozen=True)
class ReportOptions:
    """Of `discover` and `weak_slices`."""

    direction: str
    depth: int
    top_k: int
    alpha: float
    min_support: float
    search: str = "beam"
    time_limit: float | None = None
    progress: bool | str = field(default="auto", compare=False, repr=False)

    def __post_init__(self) -> None:
        _check_shared(self)
        check_share("alpha", self.alpha, allow_zero=False)
        check_progress(self.progress)

    def summary(self) -> dict[str, Any]:
        """What a result records."""
        return _recorded(vars(self), without=["progress"])


def as_binning(binning: Any, n_initial_bins: Any) -> Binning:
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    if not isinstance(binning, Binning):
        check_choice("binning", binning, BINNINGS)
        binning = BINNINGS[binning]
    if getattr(binning, "n_initial_bins", 0) is None:
        return replace(binning, n_initial_bins=int(n_initial_bins))
    return binning


def as_polish(polish: Any) -> Polish | None:
    if isinstance(polish, Polish):
        return polish
    if polish not in (True, False):
        raise TypeError(f"polish must be True, False or fx.Polish(...), not {polish!r}")
    return Polish() if polish else None


def fewest_rows(min_support: float, n_rows: int) -> int:
    # By its decimal digits, so that 0.07 of 100 rows is 7 and not 8.
    share = Fraction(str(float(min_support)))
    return max(math.ceil(share * n_rows if share < 1 else share), 1)


def check_progress(progress: Any) -> None:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}")


def _check_shared(options: Options | ReportOptions) -> None:
    check_choice("direction", options.direction, DIRECTIONS)
    check_integer("depth", options.depth, 1)
    check_integer("top_k", options.top_k, 1)
    _check_support(options.min_support)
    _check_search(options.search, options.time_limit)


def _check_support(support: Any) -> None:
    message = f"min_support must be a number of rows or a fraction below 1, not {support!r}"
    if isinstance(support, bool) or not isinstance(support, Real):
        raise TypeError(message)
    if not (int(support) >= 0 if isinstance(support, Integral) else _is_support(support)):
        raise ValueError(message)


def _check_search(search: Any, time_limit: Any) -> None:
    check_choice("search", search, SEARCHES)
    if time_limit is None:
        return
    message = f"time_limit must be a positive number of seconds, or None, not {time_limit!r}"
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real):
        raise TypeError(message)
    if not float(time_limit) > 0:
        raise ValueError(message)
    if search != "exact":
        raise ValueError("time_limit applies to the exact search alone; add search='exact'")


def _recorded(named: Mapping[str, Any], without: Container[str]) -> dict[str, Any]:
    kept = {key: x for key, x in named.items() if key not in without}
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in kept.items()}


def _is_support(number: Any) -> bool:
    # 1.0 could mean one row or all of them.
    return 0 <= number < 1 or (number > 1 and float(number).is_integer())
