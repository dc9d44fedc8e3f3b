"""Bin tables as JSON. As for results, every release must read every earlier version."""

import json
from collections.abc import Iterable
from typing import Any

from flexi_jax.results.bins.column import KINDS, Bin, ColumnBins
from flexi_jax.results.documents import Stored, read_document
from flexi_jax.rules import Rule
from flexi_jax.rules.values import encode_value

WHAT = "bin table"
VERSION = 1


def to_json(
    columns: Iterable[ColumnBins],
    target: str,
    positive: Any,
    n_rows: int,
    skipped: dict[str, str],
    library: str,
    indent: int | None,
) -> str:
    document = {
        "format": f"flexi-jax {WHAT}",
        "version": VERSION,
        "target": target,
        "positive": encode_value(positive),
        "rows": n_rows,
        "skipped": skipped,
        "library": library,
        "columns": [
            {"name": x.name, "kind": x.kind, "feasible": x.feasible, "bins": [*map(_write_bin, x)]}
            for x in columns
        ],
    }
    return json.dumps(document, indent=indent, allow_nan=False)


def _write_bin(each: Bin) -> dict[str, Any]:
    return {
        "kind": each.kind,
        "label": each.label,
        "rule": each.rule.to_dict(),
        "rows": each.rows,
        "share": each.share,
        "non_events": each.non_events,
        "events": each.events,
        "woe": each.woe,
        "iv": each.iv,
    }


def read_fields(text: str | bytes) -> dict[str, Any]:
    """The arguments of `BinTable`."""
    return read_document(text, WHAT, VERSION, _read_table)


def _read_table(document: Stored) -> dict[str, Any]:
    skipped, n_rows = Stored(document.get("skipped")), document.count("rows", 1)
    return {
        "columns": tuple(_read_column(x, n_rows) for x in document.objects("columns")),
        "target": document.get("target", str),
        "positive": document.value("positive"),
        "n_rows": n_rows,
        "skipped": {name: skipped.get(name, str) for name in skipped.content},
        "library": document.get("library", str),
    }


def _read_column(stored: Stored, n_rows: int) -> ColumnBins:
    name, bins = stored.get("name", str), tuple(map(_read_bin, stored.objects("bins")))
    named = [{condition.column for condition in each.rule.conditions} for each in bins]
    if sum(x.rows for x in bins) != n_rows or bins[-1].kind != "missing":
        raise ValueError(f"a bin of {name!r} is lost")
    if any(columns != {name} for columns in named):
        raise ValueError(f"a bin of {name!r} is not about that column")
    return ColumnBins(name, stored.get("kind", str), bins, stored.get("feasible", bool))


def _read_bin(stored: Stored) -> Bin:
    def figure(key: str, *limits: float) -> Any:
        stored.number(key, *limits)
        return stored.get(key, int, float)

    return Bin(
        stored.get("kind", choices=KINDS),
        Rule.from_dict(stored.get("rule")),
        stored.get("label", str),
        stored.count("rows", 0),
        figure("share", 0, 1),
        figure("non_events", 0),
        figure("events", 0),
        figure("woe"),
        figure("iv"),
    )
