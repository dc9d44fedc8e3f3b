"""The options of `bin_table`, each of which is given for all columns or in a dict by column."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from flexi_jax.binning.constraints import Constraints, check_amount
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_integer, listed, warn
from flexi_jax.table.scalars import level_key, plain

# Each costs a pass over the column.
MOST_SPECIAL = 256


@dataclass(frozen=True)
class ColumnOptions:
    max_bins: int | None = 10
    min_bin_size: Any = "auto"
    min_class_count: float = 0
    monotonic: str | None = "auto"
    special: tuple = ()
    cuts: tuple | None = None
    min_level_size: float = 20
    cut_cost: float = 2
    n_initial_bins: int = 20
    polish: bool = True
    named: frozenset[str] = field(default=frozenset())  # the options given for this very column

    def __post_init__(self) -> None:
        self.constraints(0)
        check_amount("min_level_size", self.min_level_size, "a number of rows, or a share below 1")
        check_amount("cut_cost", self.cut_cost, "a chi-square of at least 0")
        check_integer("n_initial_bins", self.n_initial_bins, 2, MOST_INITIAL_BINS)
        if not isinstance(self.polish, bool):
            raise TypeError(f"polish must be True or False, not {self.polish!r}")
        special = _values("special", self.special, "[-999]")
        if len(special) > MOST_SPECIAL:
            raise ValueError(f"special lists over {MOST_SPECIAL} values; recode some as one")
        object.__setattr__(self, "special", tuple({level_key(x): x for x in special}.values()))
        if self.cuts is not None:
            object.__setattr__(self, "cuts", _cuts(self.cuts))

    def constraints(self, automatic_size: float) -> Constraints:
        is_automatic = isinstance(self.min_bin_size, str) and self.min_bin_size == "auto"
        size = automatic_size if is_automatic else self.min_bin_size
        return Constraints(1, self.max_bins, size, self.min_class_count, self.monotonic)


OPTION_NAMES = [option.name for option in fields(ColumnOptions) if option.name != "named"]


def options_by_column(
    given: Mapping[str, Any], names: Iterable[str], resolve: Callable[[Any, str], str]
) -> dict[str, ColumnOptions]:
    """A column that a dict leaves out gets its entry for `...`, or else the default."""
    if not isinstance(given.get("cuts"), Mapping | None):
        raise TypeError("cuts must be a dict by column, such as {'age': [25, 40]}")
    common, own = split_by_column(given, resolve)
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
    for option, value in given.items():
        for name, entry in (value if isinstance(value, Mapping) else {...: value}).items():
            if name is ...:
                common[option] = entry
            else:
                own.setdefault(resolve(name, f"{option} column"), {})[option] = entry
    return common, own


def warn_of_unmet(names: list[str]) -> None:
    if names:
        warn(
            f"no bins of {listed(names)} meet the constraints, so the values are left uncut; "
            "loosen the constraints there"
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _values(option: str, values: Any, example: str) -> tuple:
    if not _is_list(values):
        raise TypeError(f"{option} must be a list such as {example}, not {values!r}")
    values = tuple(map(plain, values))
    if None in values:
        raise ValueError(f"{option} lists a missing value, which has a bin of its own; remove it")
    return values


def _cuts(cuts: Any) -> tuple:
    """Bounds, or a tuple of levels for each group."""
    if _is_list(cuts) and any(map(_is_list, cuts := list(cuts))):
        return tuple(_values("cuts", x if _is_list(x) else [x], "") for x in cuts)
    return _values("cuts", cuts, "[25, 40]")
