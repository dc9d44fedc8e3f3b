"""The options of `bin_table`, each of which is given for all columns or in a dict by column."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple

import scipy

from flexi_jax.binning.constraints import Constraints, check_amount
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_choice, check_integer, check_share, listed, warn
from flexi_jax.phrases import by_front, option
from flexi_jax.results.bins.bin import FEWEST_TRUSTED, SMALL_BINS
from flexi_jax.table.scalars import level_key, plain

# Each costs a pass over the column.
MOST_SPECIAL = 256
_SIZE = "a number of rows, or a share below 1"


class Special(NamedTuple):
    """The values of one special bin."""

    values: tuple
    name: str | None = None


@dataclass(frozen=True)
class ColumnOptions:
    max_bins: int | None = 10
    min_bin_size: Any = "auto"
    min_class_count: float = 0
    monotonic: str | None = "auto"
    special: tuple[Special, ...] = ()
    cuts: tuple | None = None
    min_level_size: float = 20
    cut_cost: float = 2
    n_initial_bins: int = 20
    polish: bool = True
    max_bin_size: float | None = None
    min_gap: float = 0
    max_p_value: float = 1
    small_bins: str = "own"
    small_bin_size: float = FEWEST_TRUSTED
    named: frozenset[str] = field(default=frozenset())  # the options given for this very column

    def __post_init__(self) -> None:
        self.constraints(0, 1)
        check_amount("min_level_size", self.min_level_size, _SIZE)
        check_amount("small_bin_size", self.small_bin_size, _SIZE)
        if self.max_bin_size is not None:
            check_amount("max_bin_size", self.max_bin_size, _SIZE)
        check_amount("min_gap", self.min_gap, "a difference of rates or means, such as 0.01")
        check_share("max_p_value", self.max_p_value, allow_zero=False)
        check_choice("small_bins", self.small_bins, SMALL_BINS)
        check_amount("cut_cost", self.cut_cost, "a chi-square of at least 0")
        check_integer("n_initial_bins", self.n_initial_bins, 2, MOST_INITIAL_BINS)
        if not isinstance(self.polish, bool):
            raise TypeError(f"polish must be True or False, not {self.polish!r}")
        object.__setattr__(self, "special", _special(self.special))
        if self.cuts is not None:
            object.__setattr__(self, "cuts", _cuts(self.cuts))

    def constraints(self, automatic_size: float, total: float) -> Constraints:
        is_automatic = isinstance(self.min_bin_size, str) and self.min_bin_size == "auto"
        size = automatic_size if is_automatic else self.min_bin_size
        largest = math.inf
        if isinstance(self.max_bin_size, Real) and self.max_bin_size != 1:  # 1 is the whole table
            largest = in_rows(self.max_bin_size, total)
        return Constraints(1, self.max_bins, size, self.min_class_count, self.monotonic, largest)

    @property
    def min_chi_square(self) -> float:
        """Of the two-sided test between neighbouring bins."""
        return float(scipy.special.chdtri(1, self.max_p_value))

    @property
    def settings(self) -> dict[str, Any]:
        """The options that differ from their defaults, and that the bins themselves do not tell."""
        fixed = {} if self.cuts is None else {"fixed": True}
        return fixed | {
            x.name: plain(getattr(self, x.name))
            for x in fields(self)
            if x.name not in ("special", "cuts", "named") and getattr(self, x.name) != x.default
        }


OPTION_NAMES = [x.name for x in fields(ColumnOptions) if x.name != "named"]


def in_rows(size: Any, total: float) -> float:
    """A number of rows as it is, and a share below 1 as that part of the total."""
    return size * total if size < 1 else size


def options_by_column(
    given: Mapping[str, Any], names: Iterable[str], resolve: Callable[[Any, str], str]
) -> dict[str, ColumnOptions]:
    """A column that a dict leaves out gets its entry for `...`, or else the default."""
    if not isinstance(given.get("cuts"), Mapping | None):
        raise TypeError(f"{option('cuts')} must be a dict by column, such as {{'age': [25, 40]}}")
    try:
        common, own = split_by_column(given, resolve)
    except ValueError as error:
        hint = by_front(" (named groups for all columns go in special={...: groups})")
        is_special = str(error).startswith("the special")
        raise ValueError(f"{error}{hint if is_special else ''}") from None
    options = dict.fromkeys(names, ColumnOptions(**common))
    for name in filter(own.__contains__, options):
        try:
            options[name] = ColumnOptions(**common | own[name], named=frozenset(own[name]))
        except (TypeError, ValueError) as error:
            raise type(error)(f"for column {name!r}, {error}") from None
    return options


def split_by_column(
    given: Mapping[str, Any], resolve: Callable[[Any, str], str]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The options for all columns, and those that differ for some."""
    common, own = {}, dict[str, dict[str, Any]]()
    for key, value in given.items():
        for name, entry in (value if isinstance(value, Mapping) else {...: value}).items():
            if name is ...:
                common[key] = entry
            else:
                own.setdefault(resolve(name, f"{key} column"), {})[key] = entry
    return common, own


def warn_of_unmet(names: list[str]) -> None:
    if names:
        warn(
            f"no bins of {listed(names)} meet the constraints, so the values are left uncut; "
            "loosen the constraints there"
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _values(name: str, values: Any, example: str) -> tuple:
    if not _is_list(values):
        raise TypeError(f"{option(name)} must be a list such as {example}, not {values!r}")
    values = tuple(map(plain, values))
    if None in values:
        raise ValueError(f"{name} lists a missing value, which has a bin of its own; remove it")
    return values


def _group(name: str, values: Any) -> tuple:
    """Of a list of values, or of a single one."""
    return _values(name, values if _is_list(values) else [values], "")


def _special(given: Any) -> tuple[Special, ...]:
    """From a list of values and groups of them, or from a dict of groups by name."""
    if not _is_list(given):
        raise TypeError(f"{option('special')} must be a list such as [-999], not {given!r}")
    if isinstance(given, Mapping):
        groups = [Special(_group("special", x), str(name)) for name, x in given.items()]
    else:
        groups = [x if isinstance(x, Special) else Special(_group("special", x)) for x in given]
    groups = list({tuple(map(level_key, x.values)): x for x in groups if x.values}.values())
    keys = [level_key(value) for group in groups for value in group.values]
    if len(keys) > MOST_SPECIAL:
        raise ValueError(f"special lists over {MOST_SPECIAL} values; recode some as one")
    if len(set(keys)) < len(keys):
        raise ValueError("the groups of special repeat a value; list each once")
    return tuple(groups)


def _cuts(cuts: Any) -> tuple:
    """Bounds, or a tuple of levels for each group. `...` in a group stands for all others."""

    def group(given: Any) -> tuple:
        given = list(given) if _is_list(given) else [given]
        levels = [x for x in given if x is not ...]
        return _group("cuts", levels) + (...,) * (len(levels) < len(given))

    cuts = list(cuts) if _is_list(cuts) else cuts
    if _is_list(cuts) and any(_is_list(x) or x is ... for x in cuts):
        return tuple(map(group, cuts))
    return _values("cuts", cuts, "[25, 40]")
