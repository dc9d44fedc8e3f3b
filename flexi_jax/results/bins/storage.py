"""Bin tables as JSON. As for results, every release must read every earlier version.

Version 2 is for a numeric target alone, so that earlier releases can open all other tables.
"""

from types import NoneType
from typing import Any

from flexi_jax.results.bins.bin import KINDS, SMALL_BINS, AnyBin, Bin, MeanBin
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.documents import Stored, read_document
from flexi_jax.rules import Rule
from flexi_jax.rules.values import encode_value
from flexi_jax.table.target.columns import TargetDescription, TargetSpec

WHAT = "bin table"
VERSION = 2


def write_table(table: Any) -> dict[str, Any]:
    """For a `BinTable`."""
    return {
        "format": f"flexi-jax {WHAT}",
        "version": 2 if table.numeric else 1,
        "target": table.target,
        "positive": encode_value(table.positive),
        "rows": table.n_rows,
        "skipped": table.skipped,
        "library": table.library,
        "source": table.description and _write_source(table.description),
        "columns": list(map(_write_column, table.columns)),
    }


def _write_source(description: TargetDescription) -> dict[str, Any]:
    return {
        "kind": description.specs[0].kind,
        "levels": list(map(encode_value, description.specs[0].levels)),
        "in_table": description.in_table,
        "weighted": description.weighted,
        "weights": description.weights_column,
    }


def _write_column(column: ColumnBins) -> dict[str, Any]:
    keys = "name", "kind", "feasible", "chance", "too_rare", "rare_share", "deviation", "settings"
    return {key: getattr(column, key) for key in keys} | {
        "bins": list(map(_write_bin, column)),
        "before": column.before and _write_column(column.before),
    }


def _write_bin(each: AnyBin) -> dict[str, Any]:
    return vars(each) | {"rule": each.rule.to_dict()}


def read_fields(text: str | bytes) -> dict[str, Any]:
    """The arguments of `BinTable`."""
    return read_document(text, WHAT, VERSION, read_table)


def read_table(document: Stored) -> dict[str, Any]:
    n_rows = document.count("rows", 1)
    target, positive = document.get("target", str), document.value("positive")
    columns = tuple(_read_column(x, positive is None) for x in document.objects("columns"))
    for column in columns:
        if sum(each.rows for each in column) != n_rows:
            raise ValueError(f"a bin of {column.name!r} is lost")
    has_source = positive is None or document.has("source")
    source = document.object("source") if has_source else None
    return {
        "columns": columns,
        "target": target,
        "positive": positive,
        "n_rows": n_rows,
        "skipped": document.texts_by_name("skipped"),
        "library": document.get("library", str),
        "description": source and _read_source(source, target, positive),
    }


def _read_source(stored: Stored, target: str, positive: Any) -> TargetDescription:
    levels = stored.values("levels")
    role: Any = "numeric" if positive is None else "binary"
    spec = TargetSpec(target, role, stored.get("kind", str), levels, positive)
    weights = stored.get("weighted", bool), stored.get("weights", str, NoneType)
    return TargetDescription((spec,), None, stored.get("in_table", bool), *weights)


def _read_column(stored: Stored, numeric: bool) -> ColumnBins:
    name = stored.get("name", str)
    bins = tuple(_read_bin(x, numeric) for x in stored.objects("bins"))
    before = _read_column(stored.object("before"), numeric) if stored.has("before") else None
    if not bins or bins[-1].kind != "missing" or len(before or bins) != len(bins):
        raise ValueError(f"a bin of {name!r} is lost")
    if any({x.column for x in each.rule.conditions} != {name} for each in bins):
        raise ValueError(f"a bin of {name!r} is not about that column")
    optional: dict[str, Any] = {
        key: stored.number(key, 0)
        for key in ("chance", "rare_share", "deviation")
        if stored.has(key)
    }
    optional |= _present(stored, too_rare=bool, settings=dict)
    kind, feasible = stored.get("kind", str), stored.get("feasible", bool)
    return ColumnBins(name, kind, bins, feasible, before=before, **optional)


def _read_bin(stored: Stored, numeric: bool) -> AnyBin:
    def figure(key: str, *limits: float) -> Any:
        """Whole numbers stay so, since they show that the rows had no weights."""
        stored.required_number(key, *limits)
        return stored.get(key, int, float)

    shared = (
        stored.get("kind", choices=KINDS),
        Rule.from_dict(stored.get("rule")),
        stored.get("label", str),
        stored.count("rows", 0),
        figure("share", 0, 1),
    )
    optional = _present(stored, name=str)
    if stored.has("woe_from"):
        optional["woe_from"] = stored.get("woe_from", choices=SMALL_BINS)
    if numeric:
        sums = figure("size", 0), figure("total")
        return MeanBin(*shared, *sums, figure("woe"), figure("r2"), **optional)
    classes = figure("non_events", 0), figure("events", 0)
    return Bin(*shared, *classes, figure("woe"), figure("iv"), **optional)


def _present(stored: Stored, **types: type) -> dict[str, Any]:
    """Those of the keys that the document has."""
    return {key: stored.get(key, kind) for key, kind in types.items() if stored.has(key)}
