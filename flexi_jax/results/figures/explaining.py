"""What each finding adds with the others held fixed, and what all of them explain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexi_jax.results.subgroup import Subgroup
from flexi_jax.search.regression import Regression
from flexi_jax.search.sums import Covers
from flexi_jax.table.target import Target
from flexi_jax.table.target.outputs import outputs_of


def explain(subgroups: Sequence[Subgroup], covers: Covers, target: Target) -> list[Subgroup]:
    """The subgroups with `adds`, and with their parts of R² as qualities.

    Each target counts the same, and a target of several classes counts as their indicators.
    """
    outputs, regression = outputs_of(target.varying), Regression(covers)
    sums = covers.sums(lambda rows: [output.values(rows) for output in outputs])
    squares = covers.only_all().sums(lambda rows: [x.values(rows) ** 2 for x in outputs])[:, 0]
    variances = squares - sums[:, -1] ** 2 / regression.total
    moments = regression.moments(sums)
    slopes = regression.coefficients(moments)

    targets = np.array([output.target for output in outputs])
    totals = np.bincount(targets, variances)[targets]
    scales = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 1e-14 * squares)
    parts = scales @ (slopes * moments) / target.n_targets
    is_defined = regression.is_defined

    def adds(place: int, index: int) -> float | None:
        level = subgroups[place].shifts[index].level
        row = next(
            row
            for row, output in enumerate(outputs)
            if output.target == index and (output.code is None or output.level == level)
        )
        return float(slopes[row, place] * outputs[row].unit) if is_defined[place] else None

    return [
        replace(
            subgroup,
            quality=float(parts[place]),
            shifts=tuple(replace(x, adds=adds(place, i)) for i, x in enumerate(subgroup.shifts)),
        )
        for place, subgroup in enumerate(subgroups)
    ]
