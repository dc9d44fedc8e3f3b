"""Rows in fixed point, so that the sums of a box suffer no cancellation and no drift.

A box's sum is a difference of a cube's running sums. In float32, a small box would drown in the
rounding of those; 32-bit integers subtract exactly. Each number becomes a high and a low part: with
the units 1/4 and 1/1024, the value 2.3 is 9 and 51, since 9/4 + 51/1024 = 2.2998. The units are the
finest powers of two with which the sum over all rows cannot overflow.

A measure's fringe statistics (see `Span`) serve only its optimistic estimate. They need no low
part, and are rounded up, so that the estimate stays optimistic.
"""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.kernels.lines import BoxCriteria
from flexi_jax.measures.base import Measure, has_own_estimate
from flexi_jax.measures.tally import Rows, Tally, count_classes
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather

# The magnitudes of a channel add up to at most this, so that each row can be rounded up.
_TOTAL = 2.0**30
_LEAST_UNIT = 2.0**-95  # a low part's unit must still be a normal float32


class IntegerRows(NamedTuple):
    values: Annotated[np.ndarray, "channels m"]  # in the order that `Reading` describes
    n_fringe: int  # for each sign
    criteria: BoxCriteria


def make_channels(
    measure: Measure, rows: Rows, signs: tuple[float, ...], min_support: int, gather: Gather
) -> IntegerRows:
    """`rows` holds NumPy arrays over this process's rows."""
    classes, weights, statistics = (None if x is None else np.asarray(x) for x in rows)
    n_own = next(x.shape[-1] for x in (classes, statistics) if x is not None)
    mass = np.ones(n_own) if weights is None else weights.astype(float)
    numbers = [] if weights is None else [mass]
    fringes: list[np.ndarray] = []
    if statistics is not None:
        numbers += list(statistics.astype(float))
        if has_own_estimate(measure):
            unweighted = statistics / np.where(mass > 0, mass, 1)
            fringes = [x * mass for sign in signs for x in _fringe(measure, unweighted, sign)]

    totals = np.sum(gather(np.array([np.abs(x).sum() for x in numbers + fringes])), axis=0)
    if not np.isfinite(totals).all() or np.any(gather(any((x < 0).any() for x in fringes))):
        raise ValueError(
            f"the exact search needs finite statistics from {measure.name}, and fringe statistics "
            f"that are not negative; check them on this target, or use {keyword('search', 'beam')}"
        )
    scales = np.exp2(np.ceil(np.log2(np.maximum(totals / _TOTAL, _LEAST_UNIT))))
    # A remainder is at most a half, so all rows' low parts add up to at most `_TOTAL` too.
    finer = 2.0 ** np.floor(np.log2(_TOTAL / sum(gather(n_own))) + 1)
    values, units = [np.ones(n_own, np.int32)], [1.0]
    of_weights, of_statistics = np.split(np.arange(len(numbers)), [0 if weights is None else 1])
    for indices in (of_weights, of_statistics):
        scaled = [numbers[index] / scales[index] for index in indices]
        values += [np.rint(x).astype(np.int32) for x in scaled]
        values += [np.rint((x - np.rint(x)) * finer).astype(np.int32) for x in scaled]
        units += [*scales[indices], *scales[indices] / finer]
    for fringe, unit in zip(fringes, scales[len(numbers) :], strict=True):
        values.append(np.ceil(fringe / unit).astype(np.int32))
        units.append(unit)

    def total(own: np.ndarray, dtype: type = np.float32) -> np.ndarray:
        return np.sum(gather(own), axis=0).astype(dtype)[:, None]

    labels = np.zeros(n_own, np.int32) if classes is None else classes
    overall = Tally(
        total(np.bincount(labels, None, count_classes(measure)), np.int32),
        None if weights is None else total(np.bincount(labels, mass, count_classes(measure))),
        None if statistics is None else total(statistics.sum(1, dtype=float)),
    )
    criteria = BoxCriteria(
        overall,
        np.array(units, np.float32),
        np.array(signs, np.float32),
        np.int32(min_support),
        _least_size(mass, min_support, gather),
    )
    return IntegerRows(np.stack(values), len(fringes) // len(signs), criteria)


def _least_size(mass: Annotated[np.ndarray, "m"], min_support: int, gather: Gather) -> np.float32:
    """No subgroup with any weight, and with `min_support` rows, weighs less."""
    own = [x.min(initial=np.inf) for x in (mass, mass[mass > 0])]
    lightest, lightest_positive = np.min(gather(own), axis=0)
    return np.float32(max(min_support * lightest, lightest_positive))


def _fringe(measure: Measure, statistics: np.ndarray, sign: float) -> Annotated[np.ndarray, "j m"]:
    found = np.asarray(measure.fringe_statistics(statistics, sign), float)
    if found.ndim != 2 or found.shape[1] != statistics.shape[1]:
        raise ValueError(
            f"{measure.name}.fringe_statistics returned shape {found.shape}, but must return "
            "[statistics, rows]: stack one array per statistic, as in np.stack([gain, gain**2])"
        )
    return found
