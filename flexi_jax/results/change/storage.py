"""A change as JSON. A reader checks every entry that it takes."""

import json
from types import NoneType
from typing import Any

from flexi_jax.results.change.contents import Contents
from flexi_jax.results.change.segment import Segment
from flexi_jax.results.change.sides import STATISTICS, Comparison
from flexi_jax.results.documents import Stored, read_document
from flexi_jax.rules import Rule
from flexi_jax.rules.values import encode_value

VERSION = 1


def to_json(change: Contents, indent: int | None) -> str:
    asked = change.comparison
    periods = asked.periods and [period.to_dict() for period in asked.periods]
    document = {"format": "flexi-jax change", "version": VERSION, **vars(change)}
    document["comparison"] = vars(asked) | {
        "periods": periods,
        "positive": encode_value(asked.positive),
    }
    document["segments"] = list(map(_write_segment, change.segments))
    document["rest"] = _write_segment(change.rest)
    return json.dumps(document, indent=indent, allow_nan=False)


def read_fields(text: str | bytes) -> dict[str, Any]:
    return read_document(text, "change", VERSION, _read_fields)


def _write_segment(segment: Segment) -> dict[str, Any]:
    rule = segment.rule and segment.rule.to_dict()
    return {"text": str(segment), **vars(segment), "rule": rule}


def _read_fields(stored: Stored) -> dict[str, Any]:
    options = stored.object("options")
    options.required_number("alpha")
    return {
        "segments": tuple(
            _read_segment(x, Rule.from_dict(x.get("rule"))) for x in stored.objects("segments")
        ),
        "rest": _read_segment(stored.object("rest"), None),
        **{key: stored.required_number(key) for key in ("before", "after", "p_value")},
        "comparison": _read_comparison(stored.object("comparison")),
        "n_rows": stored.count("n_rows", 1),
        "options": options.content,
        "library": stored.get("library", str),
        "n_groups": stored.count("n_groups", 2) if stored.has("n_groups") else None,
        "skipped": {name: str(why) for name, why in stored.get("skipped", dict).items()},
        "remarks": stored.list_of("remarks", str),
        "ending": stored.get("ending", choices=("chance", "limit", None)),
    }


def _read_segment(stored: Stored, rule: Rule | None) -> Segment:
    return Segment(
        rule,
        stored.list_of("rows", int, length=2),
        stored.list_of("shares", int, float, length=2),
        stored.number("before"),
        stored.number("after"),
        *(stored.required_number(key) for key in ("contribution", "mix", "rate")),
    )


def _read_comparison(stored: Stored) -> Comparison:
    periods: Any = None
    if stored.has("periods"):
        periods = tuple(map(Rule.from_dict, stored.list_of("periods", dict, length=2)))
    return Comparison(
        stored.list_of("targets", str, length=None if periods else 2),
        stored.get("statistic", choices=STATISTICS),
        periods,
        stored.value("positive"),
        stored.get("per", str, NoneType),
        stored.get("is_rate", bool),
        stored.get("weighted", bool),
        stored.get("weights_column", str, NoneType),
        stored.list_of("groups", str) if stored.has("groups") else None,
    )
