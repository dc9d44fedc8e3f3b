"""What both transformers share: scikit-learn's checks of input, and its names for columns."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, _safe_indexing, check_array, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from flexi_jax.arrays.inputs import check_weights
from flexi_jax.rules.rule import Rule

_MOST_CLASSES = 20


class Sample(NamedTuple):
    """Training rows, as `mine` takes them."""

    columns: dict[str, Any]
    y: Any
    weights: Annotated[np.ndarray, "m"] | None
    measure: Any


class RuleTransformer(TransformerMixin, BaseEstimator):
    """A supervised transformer whose features are stated by rules on the columns of X."""

    measure: Any
    positive: Any

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags

    def _sample(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        columns = self._columns(X, fitting=True)
        y = y if hasattr(y, "shape") else np.asarray(y)
        weights = None if sample_weight is None else _as_weights(sample_weight)
        check_consistent_length(next(iter(columns.values())), y, weights)
        if weights is not None and not weights.all():
            # To scikit-learn a row of weight 0 is absent; `mine` would count it as a row.
            rows = np.flatnonzero(weights)
            columns = {name: _safe_indexing(values, rows) for name, values in columns.items()}
            y, weights = _safe_indexing(y, rows), weights[rows]
        is_open = isinstance(self.measure, str) and self.measure == "auto" and self.positive is None
        return Sample(columns, y, weights, "kl" if is_open and _holds_labels(y) else self.measure)

    def _columns(self, X: Any, *, fitting: bool = False) -> dict[str, Any]:
        """The columns under the names that they had in `fit`. A frame's keep their own types."""
        if not fitting:
            check_is_fitted(self)
        if hasattr(X, "columns"):
            validate_data(self, X, reset=fitting, skip_check_array=True)
            if not self.n_features_in_:
                raise ValueError("X has no columns; pass at least one")
        else:
            least = 2 if fitting else 1
            X = validate_data(
                self, X, reset=fitting, ensure_all_finite=False, ensure_min_samples=least
            )
        names = self._input_names()
        return {name: _safe_indexing(X, place, axis=1) for place, name in enumerate(names)}

    def _input_names(self, input_features: Any = None) -> Annotated[np.ndarray, "n"]:
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def _rule_names(self, rules: Iterable[Rule], input_features: Any) -> Annotated[np.ndarray, "k"]:
        """The rules as text. A pipeline may know better names for the columns than `fit` saw."""
        names = dict(zip(self._input_names(), self._input_names(input_features), strict=True))
        renamed = (
            Rule(tuple(replace(part, column=str(names[part.column])) for part in rule.conditions))
            for rule in rules
        )
        return np.array([str(rule) for rule in renamed], object)


def as_features(columns: list[Annotated[np.ndarray, "m"]], m: int) -> Annotated[np.ndarray, "m k"]:
    return np.array(columns, np.float64).reshape(len(columns), m).T


def _as_weights(sample_weight: Any) -> Annotated[np.ndarray, "m"]:
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight has shape {weights.shape}; give one weight per row")
    check_weights(weights)
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; some weights must be positive")
    return weights


def _holds_labels(y: Any) -> bool:
    """Whether `y` numbers several classes, as is scikit-learn's custom."""
    values = np.asarray(y)
    is_one_column = values.size == len(values)
    return is_one_column and values.dtype.kind in "iu" and 2 < len(np.unique(y)) <= _MOST_CLASSES
