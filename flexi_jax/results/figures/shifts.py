"""How each target moved inside each cover. Arrays hold the k covers, and then all rows."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from flexi_jax.results.figures.confidence import Ends, Figures, fisher, student, wilson
from flexi_jax.results.subgroup import Shift
from flexi_jax.search.sums import Covers
from flexi_jax.table.target import Target
from flexi_jax.table.target.columns import Statistic, TargetColumn

# Relative to the mean square. Below this a variance is rounding noise.
_LEAST_VARIANCE = 1e-12


def measure_shifts(
    covers: Covers,
    target: Target,
    confidence: float | None = None,
    classes: Sequence[Sequence[Any]] | None = None,
) -> list[tuple[Shift, ...]]:
    """The shifts of each cover. `classes` says, per cover and target, whose rate is given.

    Where it is None, that is the class that moved most.
    """
    columns, relation = target.varying, target.description.relation
    with np.errstate(divide="ignore", invalid="ignore"):  # what is undefined becomes None
        if relation == "treatment effect":
            return list(zip(_treatment_effects(covers, columns[0], columns[1], confidence)))
        if relation is not None:
            return list(zip(_relations(covers, columns[0], columns[1], relation, confidence)))
        ordered = [column for column in columns if column.spec.role in ("numeric", "ordinal")]
        by_column = dict(zip(ordered, _means(covers, ordered, confidence), strict=True))
        for index, column in enumerate(columns):
            if column not in by_column:
                levels = None if classes is None else [named[index] for named in classes]
                by_column[column] = _rates(covers, column, confidence, levels)
    return list(zip(*(by_column[column] for column in columns), strict=True))


def _rates(
    covers: Covers, column: TargetColumn, confidence: float | None, levels: list | None
) -> list[Shift]:
    spec = column.spec
    sums = covers.class_sums(column.values, column.n_classes)
    shares = sums / sums.sum(0)
    k = shares.shape[1] - 1
    if spec.role == "binary":
        chosen, levels = np.ones(k, int), [spec.positive] * k
    else:
        change = shares[:, :-1] - shares[:, -1:]
        # The class that moved most; a gain wins against an equal loss.
        chosen = np.argmax(np.abs(change) + 1e-12 * (change > 0), axis=0)
        for place, level in enumerate(levels or ()):
            if level is not None:
                chosen[place] = spec.levels.index(level)
        levels = [spec.levels[code] for code in chosen]
    inside, overall = shares[chosen, np.arange(k)], shares[chosen, -1]
    ends = wilson(inside, covers.effective_sizes()[:-1], confidence) if confidence else None
    effects = (inside - overall) / np.sqrt(overall * (1 - overall))
    return _shifts(spec.name, "rate", inside, overall, effects, ends, levels)


def _means(
    covers: Covers, columns: list[TargetColumn], confidence: float | None
) -> list[list[Shift]]:
    if not columns:
        return []

    def powers(rows: slice) -> list[np.ndarray]:
        values = [column.standard(rows) for column in columns]
        return values + [value**2 for value in values]

    means, squares = np.split(covers.sums(powers) / covers.sizes(), 2)
    sizes = covers.effective_sizes() if confidence else np.empty(0)
    found = []
    for column, mean, square in zip(columns, means, squares, strict=True):
        variance = np.maximum(square - mean**2, 0)
        effects = (mean - mean[-1]) / np.sqrt(variance[-1])
        ranked = column.spec.role == "ordinal"
        mean = mean * column.scale + column.centre + column.origin + ranked
        ends = None
        if confidence:
            low, high = student(0 * mean, variance / (sizes - 1), sizes - 1, confidence)
            ends = mean + low * column.scale, mean + high * column.scale
        statistic: Statistic = "mean rank" if ranked else "mean"
        found.append(_shifts(column.spec.name, statistic, mean[:-1], mean[-1], effects, ends))
    return found


def _relations(
    covers: Covers, x: TargetColumn, y: TargetColumn, statistic: Statistic, confidence: float | None
) -> list[Shift]:
    def products(rows: slice) -> list[np.ndarray]:
        first, second = x.standard(rows), y.standard(rows)
        return [first, second, first**2, second**2, first * second]

    mean_x, mean_y, xx, yy, xy = covers.sums(products) / covers.sizes()
    xx, yy, xy = _variance(mean_x, xx), _variance(mean_y, yy), xy - mean_x * mean_y
    xy = np.where((xx > 0) & (yy > 0), xy, 0)
    sizes = covers.effective_sizes()
    if statistic == "correlation":
        r = np.clip(xy / np.sqrt(xx * yy), -1, 1)
        ends = fisher(r, sizes, confidence) if confidence else None
        return _shifts(y.spec.name, statistic, r[:-1], r[-1], r - r[-1], ends)
    slope, unit = xy / xx, y.scale / x.scale
    variance = np.maximum(yy - slope * xy, 0) / (xx * (sizes - 2))
    ends = _times(student(slope, variance, sizes - 2, confidence), unit) if confidence else None
    effects = (slope - slope[-1]) * np.sqrt(xx[-1] / yy[-1])
    return _shifts(y.spec.name, statistic, slope[:-1] * unit, slope[-1] * unit, effects, ends)


def _treatment_effects(
    covers: Covers, treatment: TargetColumn, outcome: TargetColumn, confidence: float | None
) -> list[Shift]:
    arms = [treatment.values == 0, treatment.values == 1]

    def powers(rows: slice) -> list[np.ndarray]:
        y = outcome.standard(rows)
        return [arm[rows] * y**power for power in range(3) for arm in arms]

    size, total, squares = np.split(covers.sums(powers), 3)
    mean = total / size
    difference = mean[1] - mean[0]
    ends = None
    if confidence:  # Welch's
        freedom = np.array([covers.effective_sizes(arm) for arm in arms]) - 1
        variances = _variance(mean, squares / size) / freedom
        degrees = np.fmax(variances.sum(0) ** 2 / (variances**2 / freedom).sum(0), freedom.min(0))
        ends = _times(student(difference, variances.sum(0), degrees, confidence), outcome.scale)
    everyone = size[:, -1].sum()
    deviation = np.sqrt(_variance(total[:, -1].sum() / everyone, squares[:, -1].sum() / everyone))
    effects = (difference - difference[-1]) / deviation
    difference *= outcome.scale
    levels = [treatment.spec.positive] * len(difference)
    name = outcome.spec.name
    return _shifts(name, "treatment effect", difference[:-1], difference[-1], effects, ends, levels)


def _variance(mean: Figures, mean_square: Figures) -> Figures:
    variance = mean_square - mean**2
    return np.where(variance > _LEAST_VARIANCE * mean_square, variance, 0)


def _times(ends: Ends, unit: float) -> Ends:
    return ends[0] * unit, ends[1] * unit


def _shifts(
    name: str,
    statistic: Statistic,
    inside: Annotated[np.ndarray, "k"],
    overall: Annotated[np.ndarray, "k"] | float,
    effects: Figures,
    ends: Ends | None,
    levels: Sequence[Any] | None = None,
) -> list[Shift]:
    k = len(inside)
    intervals: list[tuple[float, float] | None] = [None] * k
    if ends is not None:
        pairs = zip(_defined(ends[0][:k]), _defined(ends[1][:k]), strict=True)
        intervals = [None if low is None or high is None else (low, high) for low, high in pairs]
    insides, overalls, changes = map(_defined, (inside, np.broadcast_to(overall, k), effects))
    labels = [None] * k if levels is None else levels
    return [
        Shift(name, labels[i], insides[i], overalls[i], changes[i], statistic, intervals[i])
        for i in range(k)
    ]


def _defined(figures: np.ndarray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in figures.tolist()]
