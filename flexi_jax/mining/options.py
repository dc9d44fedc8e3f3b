"""The options of `mine` that do not depend on the table, checked."""

import math
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from flexi_jax.binning import BINNINGS, Binning
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_choice, check_integer, check_share
from flexi_jax.search.objective import SIGNS
from flexi_jax.search.polishing.options import Polish

SEARCHES = ("beam", "exact")


@dataclass(frozen=True)
class Options:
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
        check_choice("direction", self.direction, SIGNS)
        for name in ("depth", "beam_width", "top_k"):
            check_integer(name, getattr(self, name), 1)
        check_integer("n_permutations", self.n_permutations, 0)
        check_integer("seed", self.seed, 0)
        check_share("max_overlap", self.max_overlap)
        check_support(self.min_support)
        check_search(self.search, self.time_limit)

    @property
    def n_exact_bins(self) -> int:
        """A binning object may have a number of its own."""
        return int(getattr(self.binning, "n_initial_bins", self.n_initial_bins))

    def fewest_rows(self, n_rows: int) -> int:
        return fewest_rows(self.min_support, n_rows)

    def summary(self) -> dict[str, Any]:
        """What a result records."""
        summary = {field.name: getattr(self, field.name) for field in fields(self)}
        summary |= {"binning": self.binning.name, "polish": self.polish is not None}
        if self.search == "beam":
            del summary["search"]
        if self.time_limit in (None, math.inf):
            del summary["time_limit"]
        return {key: getattr(value, "item", lambda v=value: v)() for key, value in summary.items()}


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


def check_support(support: Any) -> None:
    message = f"min_support must be a number of rows or a fraction below 1, not {support!r}"
    if isinstance(support, bool) or not isinstance(support, Real):
        raise TypeError(message)
    if not (support >= 0 if isinstance(support, Integral) else _is_support(support)):
        raise ValueError(message)


def fewest_rows(min_support: float, n_rows: int) -> int:
    # By its decimal digits, so that 0.07 of 100 rows is 7 and not 8.
    share = Fraction(str(float(min_support)))
    return max(math.ceil(share * n_rows if share < 1 else share), 1)


def check_search(search: Any, time_limit: Any) -> None:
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


def check_progress(progress: Any) -> None:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}")


def _is_support(number: Any) -> bool:
    # 1.0 could mean one row or all of them.
    return 0 <= number < 1 or (number > 1 and float(number).is_integer())
