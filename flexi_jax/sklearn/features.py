"""Subgroups as features."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

import flexi_jax as fx
from flexi_jax.sklearn.base import RuleTransformer, as_features
from flexi_jax.table.frames import Table


class SubgroupFeatures(RuleTransformer):
    """Mines subgroups, and gives a feature for each: 1 in the rows that its rule selects, else 0.

    The options are those of `mine`, but `direction` is "both": a model gains from low subgroups
    as from high ones. With `measure="auto"`, an integer target with 3 to 20 values counts as
    class labels.

    Attributes:
        result_: the subgroups, in the order of the features. There may be fewer than `top_k`.
    """

    def __init__(
        self,
        measure: Any = "auto",
        *,
        positive: Any = None,
        binning: Any = "flexi",
        direction: str = "both",
        depth: int = 3,
        beam_width: int = 50,
        top_k: int = 10,
        n_initial_bins: int = 20,
        min_support: float = 10,
        max_overlap: float = 0.5,
        polish: Any = True,
        nominal: Any = (),
        ordinal: Mapping | None = None,
    ) -> None:
        self.measure = measure
        self.positive = positive
        self.binning = binning
        self.direction = direction
        self.depth = depth
        self.beam_width = beam_width
        self.top_k = top_k
        self.n_initial_bins = n_initial_bins
        self.min_support = min_support
        self.max_overlap = max_overlap
        self.polish = polish
        self.nominal = nominal
        self.ordinal = ordinal

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        sample = self._sample(X, y, sample_weight)
        options = self.get_params(deep=False) | {"measure": sample.measure, "progress": False}
        self.result_ = fx.mine(sample.columns, sample.y, weights=sample.weights, **options)
        if not self.result_:
            warnings.warn(
                "no subgroup was found, so there are no features; lower min_support", stacklevel=2
            )
        return self

    def transform(self, X: Any) -> Annotated[np.ndarray, "m k"]:
        table = Table(self._columns(X))
        return as_features([subgroup.mask(table) for subgroup in self.result_], table.n_rows)

    def get_feature_names_out(self, input_features: Any = None) -> Annotated[np.ndarray, "k"]:
        """The rules, as text."""
        check_is_fitted(self)
        return self._rule_names((subgroup.rule for subgroup in self.result_), input_features)
