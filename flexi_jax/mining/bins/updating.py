"""`BinTable.update`: some columns are cut again, with their earlier options but for the changes."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flexi_jax.checks import suggestion
from flexi_jax.mining.bins.options import OPTION_NAMES, Special, split_by_column
from flexi_jax.results.bins import BinTable, ColumnBins
from flexi_jax.results.bins.bin import listed_values
from flexi_jax.results.bins.table import ranked
from flexi_jax.rules import Interval, OneOf
from flexi_jax.table.frames import Table
from flexi_jax.table.target.sources import weights_again

_FOR_THE_CALL = ("nominal", "ordinal", "mesh", "progress")
# Any other option asks for a new search, and so ends cuts that were fixed by hand.
_KEEPING_CUTS = {"special", "small_bins", "small_bin_size"}


def update(
    bin_table: Callable[..., BinTable],
    bins: BinTable,
    data: Any,
    target: Any,
    columns: Any,
    weights: Any,
    options: dict[str, Any],
) -> BinTable:
    table, description = Table(data), bins.target_description
    for unknown in options.keys() - {*OPTION_NAMES, *_FOR_THE_CALL}:
        raise TypeError(f"update has no option {unknown!r}; {suggestion(unknown, OPTION_NAMES)}")
    if target is None and not description.in_table:
        raise ValueError("the bins' target was an array; pass it again as update(data, target)")
    changes = {name: options[name] for name in OPTION_NAMES if name in options}
    common, own = split_by_column(changes, table.resolve)
    nominal = set(table.resolve_all(options.get("nominal"), "nominal column"))
    ordinal = {table.resolve(x): order for x, order in (options.get("ordinal") or {}).items()}
    chosen = {*own, *table.resolve_all(columns), *nominal, *ordinal}
    if not chosen or any(isinstance(x, Mapping) and ... in x for x in changes.values()):
        chosen |= set(bins)

    arguments: dict[str, Any] = defaultdict(dict, {x: {...: common[x]} for x in common})
    for name in sorted(chosen):
        given = common | own.get(name, {})
        earlier = _earlier_options(bins[name]) if name in bins else {}
        if given.keys() - _KEEPING_CUTS:
            earlier.pop("cuts", None)
        kept = {option: x for option, x in earlier.items() if option not in given}
        if name in bins and name not in {*nominal, *ordinal}:
            nominal |= {name} if bins[name].kind == "nominal" else set()
            if table.column(name).kind != "ordinal" and (order := _order_of(bins[name])):
                ordinal[name] = order
        if name in nominal:
            kept.pop("monotonic", None)
        for option, value in (kept | own.get(name, {})).items():
            arguments[option][name] = value

    new = bin_table(
        data,
        bins.target if target is None else target,
        bins.positive,
        columns=sorted(chosen),
        weights=weights_again(table, description, weights, "bins"),
        **{name: options[name] for name in _FOR_THE_CALL if name in options}
        | {"nominal": sorted(nominal), "ordinal": ordinal},
        **arguments,
    )
    _check_same_rows(bins, new)
    others = [column for column in bins.columns if column.name not in chosen]
    skipped = {name: why for name, why in bins.skipped.items() if name not in chosen}
    return replace(bins, columns=ranked([*others, *new.columns]), skipped=skipped | new.skipped)


def _earlier_options(column: ColumnBins) -> dict[str, Any]:
    options = dict(column.settings or {})
    if options.pop("fixed", False):
        options["cuts"] = column.cuts
    if special := [Special(listed_values(x), x.name) for x in column if x.kind == "special"]:
        options["special"] = special
    return options


def _order_of(column: ColumnBins) -> tuple:
    """The levels of an ordinal column, lowest first, if its bins tell them."""
    match column.kind, column[0].rule.conditions[0]:
        case "ordinal", Interval(levels=levels):
            return levels
        case "ordinal", OneOf(values=levels) if not column.cuts:
            return levels
    return ()


def _check_same_rows(old: BinTable, new: BinTable) -> None:
    """Otherwise the columns' figures could not be compared."""

    def totals(bins: BinTable) -> np.ndarray:
        return np.sum([(x.size, x.size * x.mean) for x in bins.columns[0] if x.share], axis=0)

    is_same = (old.n_rows, old.numeric) == (new.n_rows, new.numeric)
    if is_same and old.columns and new.columns:
        rounding = 1e-3 * old.n_rows * (old.columns[0].deviation or 0)
        is_same = np.allclose(totals(old), totals(new), rtol=1e-3, atol=rounding)
    if not is_same:
        raise ValueError(
            f"update needs the {old.n_rows:,} rows, target and weights that the bins were cut on; "
            "for other rows, call evaluate first, or bin_table"
        )
