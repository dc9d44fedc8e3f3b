"""The best form of one condition, from its column's tally within the rule's other conditions.

A tally's lanes are the codes here, and the last is for missing values. Qualities are in the asked
direction, and come as three: of the best form, of the given one, and with no condition.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.measures.tally import Tally
from flexi_jax.search.candidates import GAIN
from flexi_jax.search.objective import Columns, as_columns

Rate = Callable[[Columns], Annotated[np.ndarray, "n"]]
Qualities = tuple[float, float, float]

_MOST_MOVES = 64


def best_bounds(
    tally: Tally, bounds: tuple[int, int], rate: Rate
) -> tuple[tuple[int, int], Qualities]:
    """Move the first and the end code in turn, until neither gains. A bound opens at no loss."""
    last = tally.counts.shape[-1] - 1
    codes, columns, missing = _occupied(tally, last)
    # Place p lies above the first p occupied codes.
    below = np.zeros((len(columns), len(codes) + 1))
    np.cumsum(columns, axis=1, out=below[:, 1:])
    edges, places = list(bounds), np.searchsorted(codes, bounds).tolist()

    def options(side: int) -> Columns:
        """For the lower bound, the places up to the upper one's, and the other way round."""
        start, end = places
        return (
            below[:, start:] - below[:, start, None]
            if side
            else below[:, end, None] - below[:, : end + 1]
        )

    # Most conditions stay as they are, so one call rates both sides.
    rated = rate(np.concatenate([options(0), options(1), below[:, -1:] + missing], axis=1))
    known = {(0, places[1]): rated[: places[1] + 1], (1, places[0]): rated[places[1] + 1 : -1]}
    current = quality = float(rated[places[0]])
    idle = 0
    for count in range(_MOST_MOVES):
        side = count % 2
        qualities = known.get((side, places[1 - side]))
        qualities = rate(options(side)) if qualities is None else qualities
        offset, best = side * places[0], qualities.max()
        near_best = qualities >= best - GAIN / 2 * abs(best)
        if near_best[-side]:
            edge, place = side * last, side * len(codes)
        elif near_best[places[side] - offset]:
            edge, place = edges[side], places[side]
        else:
            place = offset + int(near_best.argmax())
            edge = int(codes[place - 1]) + 1 if place else 0
        new = float(qualities[place - offset])
        # After a gain, the side that moved is at its best, so only the other one needs a look.
        idle = 1 if new > quality + GAIN * abs(quality) else idle + 1
        if new >= quality - GAIN * abs(quality):
            edges[side], places[side], quality = edge, place, new
        if idle == 2:
            break
    return (edges[0], edges[1]), (quality, current, float(rated[-1]))


def best_levels(
    tally: Tally, levels: tuple[int, ...], most: int, least_gain: float, rate: Rate
) -> tuple[tuple[int, ...], Qualities]:
    """A step adds or removes a level, or keeps only one. A new one must add `least_gain`."""
    codes, columns, rest = _occupied(tally, tally.counts.shape[-1] - 2)
    chosen, n = set(levels), len(codes)

    def toggled() -> tuple[np.ndarray, Columns, Columns]:
        inside = np.array([code in chosen for code in codes.tolist()], bool)
        total = columns[:, inside].sum(1, keepdims=True)
        return inside, total, total + np.where(inside, -columns, columns)

    inside, total, changed = toggled()
    rated = rate(np.hstack([columns, changed, total, columns.sum(1, keepdims=True) + rest]))
    alone, others, (current, without) = rated[:n], rated[n:-2], rated[-2:].tolist()
    quality = current
    for _ in range(_MOST_MOVES if n else 0):
        worthwhile = (others > quality + least_gain * abs(quality)) & (len(chosen) < most)
        qualities = np.append(alone, np.where(inside | worthwhile, others, -np.inf))
        best = int(qualities.argmax())
        if not qualities[best] > quality + GAIN * abs(quality):
            break
        picked = {int(codes[best % n])}
        chosen, quality = picked if best < n else chosen ^ picked, float(qualities[best])
        inside, _, changed = toggled()
        others = rate(changed)
    return tuple(sorted(chosen)), (quality, current, without)


def unmoved(tally: Tally, is_present: bool, rate: Rate) -> Qualities:
    """For `is missing` and `is not missing`, which have one form."""
    _, columns, missing = _occupied(tally, tally.counts.shape[-1] - 1)
    present = columns.sum(1, keepdims=True)
    current, without = rate(np.hstack([present if is_present else missing, present + missing]))
    return float(current), float(current), float(without)


def _occupied(tally: Tally, end: int) -> tuple[Annotated[np.ndarray, "n"], Columns, Columns]:
    """The codes below `end` that hold rows, their sums, and the total of the later codes."""
    codes = np.flatnonzero(tally.n_rows[:end] > 0)
    wanted = np.concatenate([codes, np.arange(end, tally.counts.shape[-1])])
    columns = as_columns(Tally._make(x if x is None else x.T.take(wanted, 0).T for x in tally))
    return codes, columns[:, : len(codes)], columns[:, len(codes) :].sum(1, keepdims=True)
