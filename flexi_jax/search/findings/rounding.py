"""Each bound at the data's full resolution, and then as round as the data allows."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import Ordered, Range
from flexi_jax.codes.grid import Gap
from flexi_jax.measures.contrast import (
    DISCOUNT,
    Bar,
    Moments,
    Residuals,
    cut_merit,
    mean,
    scatter,
    weight,
)
from flexi_jax.search.findings.clauses import Conjunction, Cover
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.tuning import others_cover

# For an attribute, ascending values and a favourite gap between them: the gap with the roundest
# bound, and among equally round ones the nearest to the favourite.
Roundest = Callable[[int, Annotated[np.ndarray, "n"], int], int]

# Bounds whose fit is worse than the best by less than this many variances are as plausible.
PLAUSIBLE = [3.84]


def rounded(
    rule: Conjunction,
    residuals: Residuals,
    columns: Columns,
    bar: Bar,
    roundest: Roundest,
) -> Conjunction:
    clauses = list(rule.clauses)
    for place, (term, _) in enumerate(rule.clauses):
        if not isinstance(term, Range):
            continue
        others = others_cover(clauses, place, columns)
        for side in ("lower", "upper"):
            if getattr(term, side) is None:
                continue
            rest, parent = term._replace(**{side: None}), others
            if rest.lower is not None or rest.upper is not None:
                parent = others & columns.clause(rest).cover
            gap = _best_gap(
                term.attribute, side == "upper", residuals, parent, columns, bar, roundest
            )
            term = term if gap is None else term._replace(**{side: gap})
        if term != clauses[place].term:
            clauses[place] = columns.clause(term)
    return Conjunction.of(clauses)


def _best_gap(
    index: int,
    is_upper: bool,
    residuals: Residuals,
    parent: Cover,
    columns: Columns,
    bar: Bar,
    roundest: Roundest,
) -> Gap | None:
    attribute = columns.attributes[index]
    assert isinstance(attribute, Ordered)
    grid = attribute.grid
    histogram = columns.histogram(index, residuals, parent)[:, : len(grid.below) + 1]
    below, present = histogram.cumsum(1), histogram.sum(1, keepdims=True)
    best, plausible = _plausible(below[:, :-1], present, is_upper, bar)
    if best is None:
        return None
    values = np.append(grid.below, grid.above[-1:])
    if not grid.complete:
        first, last = np.flatnonzero(plausible)[[0, -1]] + [0, 1]
        values, fine = _by_value(index, first, last, residuals, parent, columns)
        before = below[:, first : first + 1] - histogram[:, first : first + 1]
        best, plausible = _plausible(before + fine.cumsum(1)[:, :-1], present, is_upper, bar)
        if best is None:
            return None
    start, stop = 0, len(plausible)
    while True:
        start, last = start + np.flatnonzero(plausible[start:stop])[[0, -1]]
        choice = start + roundest(index, values[start : last + 2], best - start)
        if plausible[choice]:
            return values[choice], values[choice + 1]
        start, stop = (choice + 1, last + 1) if choice < best else (start, choice)


def _plausible(
    below: Annotated[Moments, "k cuts"],
    present: Annotated[Moments, "k 1"],
    is_upper: bool,
    bar: Bar,
) -> tuple[int | None, Annotated[np.ndarray, "cuts"]]:
    """The best supported cut, if any, and the cuts that the data cannot tell from it."""
    kept, cut = (below, present - below) if is_upper else (present - below, below)
    gains = cut_merit(kept, cut, bar) / DISCOUNT
    if not (gains > 0).any():
        return None, gains > 0
    best = int(gains.argmax())
    noise = sum(scatter(x[:, best], mean(x[:, best])) for x in (kept, cut)) / weight(present[:, 0])
    return best, gains >= gains[best] * (1 - 1e-9) - PLAUSIBLE[0] * max(noise, 0)


def _by_value(
    index: int, first: int, last: int, residuals: Residuals, parent: Cover, columns: Columns
) -> tuple[Annotated[np.ndarray, "n"], Annotated[Moments, "k n"]]:
    """All values with the codes from `first` to `last`, and the parent's moments for each."""
    attribute, gather = columns.attributes[index], columns.shards.gather
    assert isinstance(attribute, Ordered)
    rows = np.flatnonzero(attribute.slots[0] - np.uint8(first) <= last - first)
    own = attribute.read()[0].take(rows)
    values = np.unique(np.concatenate(gather(np.unique(own))))
    inside = columns.mask(parent).take(rows)
    places = np.searchsorted(values, own[inside])
    moments = columns.moments(places, len(values), residuals, rows[inside])
    return values, np.sum(gather(moments), axis=0)
