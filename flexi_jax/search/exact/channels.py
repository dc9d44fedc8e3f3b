"""Rows as 32-bit integers, so that the sums of a box suffer no cancellation and no drift."""

from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.kernels.lines import Yardstick
from flexi_jax.measures.base import Measure, has_own_estimate
from flexi_jax.measures.tally import Rows, Tally, count_classes
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather

# The magnitudes of a channel add up to at most this, which leaves room to round each row up.
_TOTAL = 2.0**30
_LEAST_UNIT = 2.0**-95  # a low part's unit must still be a normal float32


class IntegerRows(NamedTuple):
    """In the order of `Reading`."""

    values: Annotated[np.ndarray, "channels m"]
    n_fringe: int
    goal: Yardstick


def make_channels(
    measure: Measure, rows: Rows, signs: tuple[float, ...], min_support: int, gather: Gather
) -> IntegerRows:
    """`rows` holds NumPy arrays over this process's rows."""
    classes, weights, statistics = (None if x is None else np.asarray(x) for x in rows)
    n_own = next(x.shape[-1] for x in (classes, statistics) if x is not None)
    n_rows, mass = sum(gather(n_own)), np.ones(n_own) if weights is None else weights.astype(float)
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
    finer = 2.0 ** np.floor(np.log2(_TOTAL / n_rows) + 1)
    values, units = [np.ones(n_own, np.int32)], [1.0]
    for kind in np.split(np.arange(len(numbers)), [0 if weights is None else 1]):
        scaled = [numbers[index] / scales[index] for index in kind]
        values += [np.rint(x).astype(np.int32) for x in scaled]
        values += [np.rint((x - np.rint(x)) * finer).astype(np.int32) for x in scaled]
        units += [*scales[kind], *scales[kind] / finer]
    for fringe, unit in zip(fringes, scales[len(numbers) :], strict=True):
        values.append(np.ceil(fringe / unit).astype(np.int32))
        units.append(unit)

    def total(own: np.ndarray, kind: type = np.float32) -> np.ndarray:
        return np.sum(gather(own), axis=0).astype(kind)[:, None]

    labels = np.zeros(n_own, np.int32) if classes is None else classes
    overall = Tally(
        total(np.bincount(labels, None, count_classes(measure)), np.int32),
        None if weights is None else total(np.bincount(labels, mass, count_classes(measure))),
        None if statistics is None else total(statistics.sum(1, dtype=float)),
    )
    lightest = np.min(gather([x.min(initial=np.inf) for x in (mass, mass[mass > 0])]), axis=0)
    least_size = np.float32(max(min_support * lightest[0], lightest[1]))
    asked = np.array(signs, np.float32), np.int32(min_support), least_size
    goal = Yardstick(overall, np.array(units, np.float32), *asked)
    return IntegerRows(np.stack(values), len(fringes) // len(signs), goal)


def _fringe(measure: Measure, statistics: np.ndarray, sign: float) -> Annotated[np.ndarray, "j m"]:
    found = np.asarray(measure.fringe_statistics(statistics, sign), float)
    if found.ndim != 2 or found.shape[1] != statistics.shape[1]:
        raise ValueError(
            f"{measure.name}.fringe_statistics returned shape {found.shape}, but must return "
            "[statistics, rows]: stack one array per statistic, as in np.stack([gain, gain**2])"
        )
    return found
