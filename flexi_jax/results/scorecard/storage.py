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
        document.object(key) for key in ("bins", "points", "coefficients", "scaling")
    )
    table.count("version", 1, BINS_VERSION)
    bins = BinTable(**read_table(table))
    if lost := (points.content.keys() | coefficients.content.keys()) - set(bins):
        raise ValueError(f"the column {min(lost)!r} is lost")
    return {
        "bins": bins,
        "base": document.get("base", int),
        "points": {
            name: points.list_of(name, int, length=len(bins[name]))
            for name in bins
            if coefficients.required_number(name) or points.has(name)
        },
        "intercept": document.required_number("intercept"),
        "coefficients": {name: coefficients.required_number(name) for name in bins},
        "scaling": Scaling.checked(*map(scaling.get, Scaling._fields)),
        "small_bin_size": document.required_number("small_bin_size"),
        "bands": _read_bands(document.object("bands")) if document.has("bands") else None,
    }


def _read_bands(stored: Stored) -> Bands:
    bounds = stored.list_of("bounds", int)
    return Bands(bounds, stored.list_of("sizes", int, float, length=len(bounds) + 1))
