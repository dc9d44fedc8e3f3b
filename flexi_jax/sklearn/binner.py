"""Optimal supervised bins as features."""

from typing import Annotated, Any, Self

import numpy as np

from flexi_jax.arrays.ranks import bin_by_rank
from flexi_jax.checks import check_choice
from flexi_jax.results.bounds import Gap, intervals_between
from flexi_jax.rules.conditions import Condition, OneOf
from flexi_jax.rules.rule import Rule
from flexi_jax.sklearn.base import RuleTransformer, as_features
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_target


class FlexiBinner(RuleTransformer):
    """Cuts each column into the bins in which the target is most unusual.

    Args:
        measure: a name or an object, as for `mine`. With "auto", an integer target with 3 to 20
            values counts as class labels.
        positive: the class of interest; makes the target binary.
        n_initial_bins: cuts are chosen among the edges of this many equal-frequency bins.
        objective: "mean" (FLEXI) or "sum" (SUM) of the bins' absolute qualities.
        min_bins: the fewest bins, for columns with enough values.
        encode: "onehot" gives a feature per bin, all 0 for a missing value. "ordinal" gives each
            column's bin, counted from 0, and NaN for a missing value.

    Attributes:
        bins_: for each column, its bins in ascending order, as conditions.
        quality_: for each column, the objective's value.
        measure_: the measure that was used.
    """

    def __init__(
        self,
        measure: Any = "auto",
        *,
        positive: Any = None,
        n_initial_bins: int = 20,
        objective: str = "mean",
        min_bins: int = 2,
        encode: str = "onehot",
    ) -> None:
        self.measure = measure
        self.positive = positive
        self.n_initial_bins = n_initial_bins
        self.objective = objective
        self.min_bins = min_bins
        self.encode = encode

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        check_choice("encode", self.encode, ["onehot", "ordinal"])
        sample = self._sample(X, y, sample_weight)
        table = Table(sample.columns)
        target = read_target(table, sample.y, self.positive, sample.measure, sample.weights)
        columns = [_checked(table.column(name)) for name in table.names]
        if target.kept is not None:
            columns = [column.take(target.kept) for column in columns]
        found = bin_by_rank(
            [(column.values, column.present) for column in columns],
            target.exact_y(),
            target.measure,
            target.weights,
            n_initial_bins=self.n_initial_bins,
            objective=self.objective,
            min_bins=self.min_bins,
        )
        self.bins_ = [_conditions(x, bins.gaps) for x, bins in zip(columns, found, strict=True)]
        self.quality_ = np.array([bins.quality for bins in found])
        self.measure_ = target.measure
        return self

    def transform(self, X: Any) -> Annotated[np.ndarray, "m k"]:
        table = Table(self._columns(X))
        features = []
        for column, bins in zip(map(table.column, table.names), self.bins_, strict=True):
            masks = [condition.mask(column) for condition in bins]
            ordinal = self.encode == "ordinal"
            features += [np.select(masks, range(len(masks)), np.nan)] if ordinal else masks
        return as_features(features, table.n_rows)

    def get_feature_names_out(self, input_features: Any = None) -> Annotated[np.ndarray, "k"]:
        """Each bin's condition, such as "27 < age <= 60"; if ordinal, the columns' names."""
        names = self._input_names(input_features)
        if self.encode == "ordinal":
            return names
        return self._rule_names((Rule((x,)) for bins in self.bins_ for x in bins), names)


def _checked(column: Column) -> Column:
    if not column.ordered and len(column.levels) > 2:
        raise ValueError(
            f"column {column.name!r} has no order to bin; make it an ordered categorical, or "
            "route it to an encoder with a ColumnTransformer"
        )
    return column


def _conditions(column: Column, gaps: list[Gap]) -> list[Condition]:
    if not column.ordered and gaps:
        return [OneOf(column.name, (level,)) for level in column.levels]
    return list(intervals_between(column, gaps))
