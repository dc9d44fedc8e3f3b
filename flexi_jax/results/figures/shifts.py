"""How each target moved inside each cover. Arrays hold the k covers, and then all rows."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.results.figures.estimates import defined
from flexi_jax.results.subgroup import Shift
from flexi_jax.search.sums import Covers
from flexi_jax.table.target.columns import Relation, Statistic, TargetColumn

Figures = Annotated[np.ndarray, "k+1"]

# Relative to the mean square. Below this a variance is rounding noise.
_LEAST_VARIANCE = 1e-12


class Totals(NamedTuple):
    """A target's sums over each cover, with a line for each class.

    A number has one line, of its standard values. So has a binary target, of its positives.
    """

    sums: Annotated[np.ndarray, "lines k+1"]  # the k covers, and then all rows
    squares: Annotated[np.ndarray, "lines"]  # over all rows
    sizes: Annotated[np.ndarray, "k+1"]


def is_number(column: TargetColumn) -> bool:
    return column.spec.role in ("numeric", "ordinal")


def total_up(covers: Covers, columns: Sequence[TargetColumn]) -> list[Totals]:
    """One pass over the rows serves all figures."""
    totals = {}
    if numbers := list(filter(is_number, columns)):
        sums, sizes = covers.sums(lambda rows: [x.standard(rows) for x in numbers]), covers.sizes()
        squares = covers.only_all().sums(lambda rows: [x.standard(rows) ** 2 for x in numbers])
        totals = {x: Totals(sums[[i]], squares[i], sizes) for i, x in enumerate(numbers)}
    for column in columns:
        if column not in totals:
            sums = covers.class_sums(column.values, column.n_classes)
            lines = sums[1:] if column.spec.role == "binary" else sums
            totals[column] = Totals(lines, lines[:, -1], sums.sum(0))
    return [totals[column] for column in columns]


@np.errstate(divide="ignore", invalid="ignore")  # what is undefined becomes None
def measure_shifts(
    columns: Sequence[TargetColumn], totals: Sequence[Totals], classes: Sequence[Sequence[Any]]
) -> list[tuple[Shift, ...]]:
    """The shifts of each cover. `classes` says, per cover and target, whose rate is given.

    Where it has None, that is the class that moved most.
    """
    by_target = [
        _means(column, own) if is_number(column) else _rates(column, own, [x[i] for x in classes])
        for i, (column, own) in enumerate(zip(columns, totals, strict=True))
    ]
    return list(zip(*by_target, strict=True))


@np.errstate(divide="ignore", invalid="ignore")
def measure_relations(
    covers: Covers, x: TargetColumn, y: TargetColumn, relation: Relation
) -> list[tuple[Shift, ...]]:
    """The one shift of each cover, for a pair of targets."""
    if relation == "treatment effect":
        return list(zip(_treatment_effects(covers, x, y)))
    return list(zip(_relations(covers, x, y, relation)))


def _rates(column: TargetColumn, totals: Totals, levels: list) -> list[Shift]:
    spec, shares, k = column.spec, totals.sums / totals.sizes, len(levels)
    if spec.role == "binary":
        chosen, levels = np.zeros(k, int), [spec.positive] * k
    else:
        change = shares[:, :-1] - shares[:, -1:]
        # The class that moved most; a gain wins against an equal loss.
        chosen = np.argmax(np.abs(change) + 1e-12 * (change > 0), axis=0)
        for place, level in enumerate(levels):
            if level is not None:
                chosen[place] = spec.levels.index(level)
        levels = [spec.levels[code] for code in chosen]
    inside, overall = shares[chosen, np.arange(k)], shares[chosen, -1]
    effects = (inside - overall) / np.sqrt(overall * (1 - overall))
    return _shifts(spec.name, "rate", inside, overall, effects, levels)


def _means(column: TargetColumn, totals: Totals) -> list[Shift]:
    mean = totals.sums[0] / totals.sizes
    variance = np.maximum(totals.squares[0] / totals.sizes[-1] - mean[-1] ** 2, 0)
    effects, ranked = (mean - mean[-1]) / np.sqrt(variance), column.spec.role == "ordinal"
    mean = mean * column.scale + column.centre + column.origin + ranked
    statistic: Statistic = "mean rank" if ranked else "mean"
    return _shifts(column.spec.name, statistic, mean[:-1], mean[-1], effects)


def _relations(
    covers: Covers, x: TargetColumn, y: TargetColumn, statistic: Relation
) -> list[Shift]:
    def products(rows: slice) -> list[np.ndarray]:
        first, second = x.standard(rows), y.standard(rows)
        return [first, second, first**2, second**2, first * second]

    mean_x, mean_y, xx, yy, xy = covers.sums(products) / covers.sizes()
    xx, yy, xy = _variance(mean_x, xx), _variance(mean_y, yy), xy - mean_x * mean_y
    xy = np.where((xx > 0) & (yy > 0), xy, 0)
    if statistic == "correlation":
        r = np.clip(xy / np.sqrt(xx * yy), -1, 1)
        return _shifts(y.spec.name, statistic, r[:-1], r[-1], r - r[-1])
    slope, unit = xy / xx, y.scale / x.scale
    effects = (slope - slope[-1]) * np.sqrt(xx[-1] / yy[-1])
    return _shifts(y.spec.name, statistic, slope[:-1] * unit, slope[-1] * unit, effects)


def _treatment_effects(
    covers: Covers, treatment: TargetColumn, outcome: TargetColumn
) -> list[Shift]:
    arms = [treatment.values == 0, treatment.values == 1]

    def powers(rows: slice) -> list[np.ndarray]:
        y = outcome.standard(rows)
        return [arm[rows] * y**power for power in range(3) for arm in arms]

    size, total, squares = np.split(covers.sums(powers), 3)
    difference = total[1] / size[1] - total[0] / size[0]
    everyone = size[:, -1].sum()
    deviation = np.sqrt(_variance(total[:, -1].sum() / everyone, squares[:, -1].sum() / everyone))
    effects = (difference - difference[-1]) / deviation
    difference *= outcome.scale
    levels = [treatment.spec.positive] * (len(difference) - 1)
    name = outcome.spec.name
    return _shifts(name, "treatment effect", difference[:-1], difference[-1], effects, levels)


def _variance(mean: Figures, mean_square: Figures) -> Figures:
    variance = mean_square - mean**2
    return np.where(variance > _LEAST_VARIANCE * mean_square, variance, 0)


def _shifts(
    name: str,
    statistic: Statistic,
    inside: Annotated[np.ndarray, "k"],
    overall: Annotated[np.ndarray, "k"] | float,
    effects: Figures,
    levels: Sequence[Any] | None = None,
) -> list[Shift]:
    k = len(inside)
    labels = [None] * k if levels is None else levels
    overalls = np.broadcast_to(overall, k)
    return [
        Shift(name, label, defined(inside[i]), defined(overalls[i]), defined(effects[i]), statistic)
        for i, label in enumerate(labels)
    ]
