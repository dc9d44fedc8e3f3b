"""What both transformers share: scikit-learn's checks of input, and its names for columns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import narwhals as nw
import numpy as np
import sklearn
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, _safe_indexing, check_array, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from flexi_jax.arrays.inputs import check_weights
from flexi_jax.checks import check_choice
from flexi_jax.rules.rule import Rule
from flexi_jax.sklearn.names import plain_names
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.frames import HasPreparation, Table
from flexi_jax.table.readers.libraries import library_of, read_column
from flexi_jax.table.readers.opening import Opened, open_table

_MOST_CLASSES = 20
_SEES_POLARS_NAMES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 9)


@dataclass(frozen=True)
class _Header:
    """A frame's names, by the protocol that older scikit-learn reads and Polars 2 lacks."""

    names: list[str]
    shape: tuple[int, int]

    def __dataframe__(self) -> "_Header":
        return self

    def column_names(self) -> list[str]:
        return self.names

    def __len__(self) -> int:
        return self.shape[0]


class Sample(NamedTuple):
    """Training rows, as `mine` takes them."""

    columns: Opened
    y: Any
    weights: Annotated[np.ndarray, "m"] | None
    measure: Any


class RuleTransformer(TransformerMixin, BaseEstimator):
    """A supervised transformer whose features are stated by rules on the columns of X."""

    measure: Any
    positive: Any
    feature_names = "rules"  # for what was pickled without it

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags

    def _sample(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        check_choice("feature_names", self.feature_names, ["rules", "plain"])
        columns, y = self._columns(X, fitting=True), _as_target(_collected(y))
        warn_if_reordered(Table(columns), sample_weight, "sample_weight")
        weights = None if sample_weight is None else _as_weights(sample_weight)
        check_consistent_length(range(columns.n_rows), y, weights)
        if weights is not None and not weights.all():
            # To scikit-learn a row of weight 0 is absent; `mine` would count it as a row.
            warn_if_reordered(Table(columns), y, "the target")  # the verb sees only part of it
            rows, fetch = np.flatnonzero(weights), columns.fetch
            columns = columns._replace(n_rows=len(rows), fetch=lambda i: _take(fetch(i), rows))
            y, weights = _take(y, rows), weights[rows]
        is_open = isinstance(self.measure, str) and self.measure == "auto" and self.positive is None
        return Sample(columns, y, weights, "kl" if is_open and _holds_labels(y) else self.measure)

    def _columns(self, X: Any, *, fitting: bool = False) -> Opened:
        """The columns under the names that they had in `fit`. A frame's keep their own types."""
        if not fitting:
            check_is_fitted(self)
        X = _collected(X)
        if hasattr(X, "columns"):
            is_unseen = library_of(X) == "polars" and not _SEES_POLARS_NAMES
            header = _Header(X.columns, X.shape) if is_unseen else X
            validate_data(self, header, reset=fitting, skip_check_array=True)
            if not self.n_features_in_:
                raise ValueError("X has no columns; pass at least one")
        else:
            least = 2 if fitting else 1
            X = validate_data(
                self,
                X,
                reset=fitting,
                accept_sparse="csc",
                ensure_all_finite=False,
                ensure_min_samples=least,
            )
        return open_table(X)._replace(library="numpy", labels=list(self._input_names()))

    def _input_names(self, input_features: Any = None) -> Annotated[np.ndarray, "n"]:
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def _rule_names(self, rules: Iterable[Rule], input_features: Any) -> Annotated[np.ndarray, "k"]:
        """The rules as text. A pipeline may know better names for the columns than `fit` saw."""
        names = dict(zip(self._input_names(), self._input_names(input_features), strict=True))
        renamed = (
            Rule(tuple(replace(part, column=str(names[part.column])) for part in rule.conditions))
            for rule in rules
        )
        return self._as_chosen(map(str, renamed))

    def _as_chosen(self, names: Iterable[str]) -> Annotated[np.ndarray, "k"]:
        """The names in the style of `feature_names`."""
        return np.array(plain_names(names) if self.feature_names == "plain" else [*names], object)


def as_features(columns: list[Annotated[np.ndarray, "m"]], m: int) -> Annotated[np.ndarray, "m k"]:
    return np.array(columns, np.float64).reshape(len(columns), m).T


def _collected(data: Any) -> Any:
    """A lazy frame's rows; anything else as it is. scikit-learn has to see a length and names."""
    if isinstance(data, HasPreparation):
        raise TypeError("scikit-learn cannot split a prepared table; pass the frame that it is of")
    if hasattr(type(data), "to_arrow_table"):
        from flexi_jax.table.readers.arrow import from_duckdb

        return from_duckdb(data)
    if library_of(data) == "pyarrow" and hasattr(data, "read_all"):
        return data.read_all()
    frame = nw.from_native(data, pass_through=True)
    return frame.collect().to_native() if isinstance(frame, nw.LazyFrame) else data


def _as_target(y: Any) -> Any:
    if hasattr(y, "shape"):
        return y
    values = np.asarray(y)
    # Among text, NumPy would turn NaN into the label "nan".
    return np.asarray(y, object) if values.dtype.kind in "US" else values


def _as_weights(sample_weight: Any) -> Annotated[np.ndarray, "m"]:
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight has shape {weights.shape}; give one weight per row")
    check_weights(weights)
    if not weights.any():
        raise ValueError("sample_weight is zero in every row; some weights must be positive")
    return weights


def _take(values: Any, rows: Annotated[np.ndarray, "k"]) -> Any:
    # scikit-learn indexes Arrow only from its version 1.7.
    is_arrow = library_of(values) == "pyarrow"
    return values.take(rows) if is_arrow else _safe_indexing(values, rows)


def _holds_labels(y: Any) -> bool:
    """Whether `y` numbers several classes, as is scikit-learn's custom, even in floats."""
    values = np.asarray(y)
    if values.size != len(values) or values.dtype.kind not in "iufO":
        return False
    column = read_column("y", values.ravel())
    if column.kind != "number":
        return False
    distinct = np.unique(column.known)
    return 2 < len(distinct) <= _MOST_CLASSES and bool((distinct == np.floor(distinct)).all())
