"""A column as a few terms of a regression, each between 0 and 1.

An ordered column gives a ramp between each two knots, and so any broken line:

    x                    10    20    25    30    90
    ramp from 10 to 20    0     1     1     1     1
    ramp from 20 to 30    0     0    0.5    1     1

A nominal column gives an indicator for each common level. Missing values get one too.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np

from flexi_jax.processes import alone
from flexi_jax.table.column import Column
from flexi_jax.table.skipping import names_rows

Rows = Annotated[np.ndarray, "s"] | slice

_MOST_LEVELS, _FEWEST_ROWS_OF_A_LEVEL = 64, 10
_TAIL = 0.005  # the line is flat in so much of each end, so that outliers have no leverage


class Regressors(NamedTuple):
    column: Column
    knots: Annotated[np.ndarray, "k"]
    levels: Annotated[np.ndarray, "l"]

    @classmethod
    def of(cls, column: Column, rows: Rows, n_ramps: int) -> Self:
        """With the knots or the levels that suit these rows."""
        values, none = column.take(rows).as_float(), np.empty(0)  # type: ignore[arg-type]
        values = values[np.isfinite(values)]
        if not len(values) or _names_rows(column):
            return cls(column, none, none)
        if column.ordered:
            shares = np.linspace(_TAIL, 1 - _TAIL, n_ramps + 1)
            return cls(column, np.unique(np.quantile(values, shares, method="nearest")), none)
        counts = np.bincount(values.astype(int))
        common = np.argsort(-counts, kind="stable")[1 : _MOST_LEVELS + 1]  # the first is the base
        return cls(column, none, common[counts[common] >= _FEWEST_ROWS_OF_A_LEVEL])

    def at(self, rows: Rows) -> Annotated[np.ndarray, "terms s"]:
        values = self.column.take(rows).as_float()  # type: ignore[arg-type]
        ramps = (values - self.knots[:-1, None]) / np.diff(self.knots)[:, None]
        terms = [np.fmin(np.fmax(ramps, 0), 1), values == self.levels[:, None]]
        if self.column.missing is not None:
            terms.append(np.isnan(values)[None])
        return np.concatenate(terms)


def _names_rows(column: Column) -> bool:
    """In a table that is sorted by arm, a row's number would give its arm away."""
    if column.kind != "number":
        return False
    known = column.known
    ends, n_missing = np.array([known.min(), known.max()]), len(column.values) - len(known)
    return names_rows(column, ends, len(known), n_missing, lambda: column, alone) is not None
