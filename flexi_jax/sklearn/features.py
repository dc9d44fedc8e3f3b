"""Subgroups as features."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Annotated, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

import flexi_jax as fx
from flexi_jax.checks import check_choice, warn
from flexi_jax.sklearn.base import RuleTransformer, as_features
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import read_column

_VERBS: dict[str, Callable[..., fx.Result]] = {"mine": fx.mine, "discover": fx.discover}


class SubgroupFeatures(RuleTransformer):
    """Finds subgroups, and gives a feature for each: 1 in the rows that its rule selects, else 0.

    `method` is "mine" or "discover", and the other options are that verb's. But `direction` is
    "both": a model gains from low subgroups as from high ones. With `measure="auto"`, a target of
    3 to 20 whole numbers counts as class labels. `feature_names="plain"` gives names without signs,
    which LightGBM needs.

    Attributes:
        result_: the subgroups, in the order of the features. There may be fewer than `top_k`.
    """

    # For pickles from before these options.
    method = "mine"
    alpha = 0.05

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
        method: str = "mine",
        alpha: float = 0.05,
        feature_names: str = "rules",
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
        self.method = method
        self.alpha = alpha
        self.feature_names = feature_names

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        options, sample = self._options(), self._sample(X, y, sample_weight)
        if self.method == "mine":
            options["measure"] = sample.measure
        elif sample.measure == "kl":
            sample = sample._replace(y=_as_labels(sample.y))
        verb = _VERBS[self.method]
        self.result_ = verb(
            sample.columns, sample.y, weights=sample.weights, progress=False, **options
        )
        if not self.result_:
            remedy = "lower min_support" if self.method == "mine" else "raise alpha"
            warn(f"no subgroup was found, so there are no features; {remedy}")
        return self

    def _options(self) -> dict[str, Any]:
        """Those that the chosen verb takes. The others must be left alone."""
        check_choice("method", self.method, _VERBS)
        given, taken = self.get_params(deep=False), signature(_VERBS[self.method]).parameters
        for name, default in SubgroupFeatures().get_params().items():
            if name not in (*taken, "method", "feature_names") and given[name] != default:
                raise ValueError(f"method={self.method!r} has no option {name}; leave it out")
        return {name: value for name, value in given.items() if name in taken}

    def transform(self, X: Any) -> Annotated[np.ndarray, "m k"]:
        table = Table(self._columns(X))
        return as_features([subgroup.mask(table) for subgroup in self.result_], table.n_rows)

    def get_feature_names_out(self, input_features: Any = None) -> Annotated[np.ndarray, "k"]:
        """The rules, as text."""
        check_is_fitted(self)
        return self._rule_names((subgroup.rule for subgroup in self.result_), input_features)


def _as_labels(y: Any) -> Annotated[np.ndarray, "m"]:
    """Whole numbers as text, which no verb averages."""
    numbers = read_column("y", np.asarray(y).ravel()).as_float()
    labels = np.nan_to_num(numbers).astype(np.int64).astype(str).astype(object)
    labels[np.isnan(numbers)] = None
    return labels
