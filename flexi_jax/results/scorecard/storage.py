"""Scorecards as JSON. The points themselves are stored, so that no reader has to round."""

from typing import Any

from flexi_jax.results.bins import BinTable
from flexi_jax.results.bins.storage import VERSION as BINS_VERSION
from flexi_jax.results.bins.storage import read_table, write_table
from flexi_jax.results.documents import Stored, read_document
from flexi_jax.results.scorecard.points import Scaling
from flexi_jax.results.scorecard.validation import Bands

WHAT = "scorecard"
VERSION = 1


def write_card(card: Any) -> dict[str, Any]:
    """For a `Scorecard`."""
    return {
        "format": f"flexi-jax {WHAT}",
        "version": VERSION,
        "base": card.base,
        "points": card.points,
        "scaling": card.scaling._asdict(),
        "intercept": card.intercept,
        "coefficients": card.coefficients,
        "small_bin_size": card.small_bin_size,
        "bands": card.bands and card.bands._asdict(),
        "bins": write_table(card.bins),
    }


def read_fields(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Scorecard`."""
    return read_document(text, WHAT, VERSION, _read_card)


def _read_card(document: Stored) -> dict[str, Any]:
    table, points, coefficients, scaling = (
        Stored(document.get(key)) for key in ("bins", "points", "coefficients", "scaling")
    )
    table.count("version", 1, BINS_VERSION)
    bins = BinTable(**read_table(table))
    if lost := (points.content.keys() | coefficients.content.keys()) - set(bins):
        raise ValueError(f"the column {min(lost)!r} is lost")
    return {
        "bins": bins,
        "base": document.get("base", int),
        "points": {
            name: _list(points, name, len(bins[name]), int)
            for name in bins
            if _number(coefficients, name) or points.has(name)
        },
        "intercept": _number(document, "intercept"),
        "coefficients": {name: _number(coefficients, name) for name in bins},
        "scaling": Scaling.checked(*map(scaling.get, Scaling._fields)),
        "small_bin_size": _number(document, "small_bin_size"),
        "bands": _read_bands(Stored(document.get("bands"))) if document.has("bands") else None,
    }


def _read_bands(stored: Stored) -> Bands:
    n = len(stored.get("bounds", list))
    return Bands(_list(stored, "bounds", n, int), _list(stored, "sizes", n + 1, int, float))


def _list(stored: Stored, key: str, length: int, *types: type) -> tuple:
    items = stored.get(key, list)
    if len(items) != length or any(type(item) not in types for item in items):
        raise ValueError(f"{key!r} cannot be {items!r:.40}")
    return tuple(items)


def _number(stored: Stored, key: str) -> float:
    stored.number(key)
    return float(stored.get(key, int, float))
