"""Measures of a model. Their target holds y_true, and then the columns of the predictions."""

import pickle
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from flexi_jax.checks import check_share
from flexi_jax.measures import auc
from flexi_jax.measures.base import Measure, Sums, namespace, ratio
from flexi_jax.measures.metrics import Definition, Loss, define, positive_score
from flexi_jax.phrases import option


class Rating(NamedTuple):
    """One model on a batch of row sets."""

    value: Any
    evidence: Any  # the weight of the rows that the value rests on; 0 where it is undefined


@dataclass(frozen=True)
class LostLoss:
    """Stands for a loss of the caller's own, whose code a stored result does not hold."""

    __name__: str

    def __call__(self, y_true: Any, y_pred: Any) -> Any:
        raise ValueError(
            f"only the name of the loss {self.__name__!r} was stored; pass the function again, "
            "as in evaluate(data, measure=fx.Weakness(loss))"
        )


@dataclass(frozen=True)
class Metric(Measure):
    """A model's metric within a row set, or NaN where it is undefined.

    The target's first column is y_true, with classes coded from 0. The others are y_pred: one
    column, or one per class.

    Attributes:
        metric: a name such as "auc", or a function of y_true and y_pred that gives each row's loss.
        threshold: a score above it predicts class 1. By default, a probability above one half.
    """

    metric: str | Loss
    threshold: float | None = None

    def __post_init__(self) -> None:
        definition, threshold = define(self.metric), self.threshold
        if isinstance(self.metric, str):
            object.__setattr__(self, "metric", definition.name)
        if threshold is None:
            return
        if isinstance(threshold, bool) or not isinstance(threshold, Real) or threshold != threshold:
            raise TypeError(f"{option('threshold')} must be a number, not {threshold!r}")
        if definition.needs != "labels":
            raise ValueError(
                f"threshold turns scores into labels, which the {definition.title} does not use; "
                'leave it out, or choose a metric such as "error"'
            )
        object.__setattr__(self, "threshold", float(threshold))

    @property
    def definition(self) -> Definition:
        return define(self.metric)

    @property
    def name(self) -> str:
        return self.definition.title

    @property
    def n_models(self) -> int:
        return 1

    @property
    def is_additive(self) -> bool:
        return self.definition.values is not None

    def statistics(
        self, y: Annotated[Array, "m d"], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "k m"]:
        truth, models = self._split(y)
        rows = jnp.concatenate([self._describe(truth, model, weights) for model in models])
        return jnp.where(self._fits(truth, models)[None], rows, jnp.nan)

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        quality = self.compare(self._rate(inside), self._rate(overall))
        return jnp.where(jnp.isnan(overall.sums[0]), jnp.nan, quality)

    def score_exactly(
        self,
        masks: Annotated[Array, "k m"],
        y: Annotated[Array, "m d"],
        weights: Annotated[Array, "m"] | None,
    ) -> Annotated[Array, "k"]:
        """For the AUC of given row sets, which needs no bins. Rows with a NaN are left out."""
        y = y.astype(jnp.float32)
        truth, models = self._split(y)
        mass = jnp.ones_like(truth) if weights is None else weights.astype(jnp.float32)
        mass = jnp.where(jnp.isnan(y).any(1), 0, mass)
        fine = self._fits(truth, models) & jnp.isfinite(y).all(1) & jnp.isfinite(mass) & (mass > 0)
        sets = jnp.concatenate([masks, jnp.ones((1, len(y)), bool)])
        truth = jnp.where(fine, truth, 0)
        rated = [auc.exact_auc(sets, truth, positive_score(model), mass) for model in models]
        quality = self.compare(
            [Rating(value[:-1], evidence[:-1]) for value, evidence in rated],
            [Rating(value[-1:], evidence[-1:]) for value, evidence in rated],
        )
        return jnp.where((fine | (mass == 0)).all(), jnp.where(masks.any(1), quality, 0), jnp.nan)

    def compare(self, inside: list[Rating], overall: list[Rating]) -> Any:
        """The quality, from each model's ratings as NumPy or JAX arrays."""
        value, evidence = inside[0]
        return namespace(value).where(evidence > 0, value, float("nan"))

    def _split(self, y: Annotated[Array, "m d"]) -> tuple[Array, list[Array]]:
        n_columns = y.shape[1] - 1 if y.ndim == 2 else 0
        too_wide = self.definition.needs == "numbers" and n_columns > self.n_models
        if not n_columns or n_columns % self.n_models or too_wide:
            parts = ", ".join(["y_true", "y_pred", "baseline"][: 1 + self.n_models])
            raise ValueError(f"the {self.name} needs y as jnp.column_stack([{parts}])")
        models = jnp.split(y[:, 1:], self.n_models, axis=1)
        return y[:, 0], [model[:, 0] if model.shape[1] == 1 else model for model in models]

    def _fits(self, truth: Array, models: list[Array]) -> Annotated[Array, "m"]:
        """False for rows that `weak_slices` would refuse, such as those with logits."""
        definition, fits = self.definition, jnp.ones(len(truth), bool)
        if definition.needs in ("numbers", "anything"):
            return fits
        for model in models:
            table = model.reshape(len(model), -1)
            in_range = ((table >= 0) & (table <= 1)).all(1)
            n_classes = 2 if definition.needs_positive else max(table.shape[1], 2)
            known = (truth >= 0) & (truth < n_classes) & (truth == jnp.floor(truth))
            if definition.needs == "probabilities":
                known &= in_range
            elif definition.needs == "labels" and model.ndim == 1 and self.threshold is None:
                known &= in_range
                if not definition.needs_positive:  # labels of any number of classes
                    known |= (model == jnp.floor(model)) & (truth == jnp.floor(truth))
            fits &= known
        return fits

    def _describe(self, truth: Array, model: Array, weights: Array) -> Annotated[Array, "k m"]:
        definition = self.definition
        if definition.values is None:
            return auc.binned_classes(truth, positive_score(model), weights)
        if definition.needs == "labels":
            model = self._labels(model).astype(jnp.float32)
        values = jnp.asarray(definition.values(truth, model)).astype(jnp.float32)
        if values.shape != truth.shape:
            raise ValueError(f"{self.name} must give one loss per row, not shape {values.shape}")
        if definition.counts is None:
            return values[None]
        counted = definition.counts(truth, model).astype(jnp.float32)
        return jnp.stack([values * counted, counted])

    def _labels(self, model: Array) -> Annotated[Array, "m"]:
        if self.threshold is not None:
            return positive_score(model) > self.threshold
        return model.argmax(1) if model.ndim == 2 else jnp.round(model)  # 0.5 rounds to 0

    def _rate(self, rows: Sums) -> list[Rating]:
        parts = jnp.split(rows.sums, self.n_models)
        if not self.is_additive:
            return [Rating(*auc.binned_auc(part)) for part in parts]
        sizes = [part[1] if len(part) == 2 else rows.size for part in parts]
        return [Rating(ratio(x[0], size), size) for x, size in zip(parts, sizes, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.metric)
        except (pickle.PicklingError, AttributeError, TypeError):  # a lambda or a local function
            return vars(self) | {"metric": LostLoss(self.name)}
        return vars(self)


@dataclass(frozen=True)
class Weakness(Metric):
    """(e / e0)^exponent times how much worse the metric is than overall; 0 where undefined.

    e is the weight of the rows that the metric counts. For the AUC it is p n / (p + n), with p
    positives and n negatives, so a set of nearly one class has little.

    Attributes:
        exponent: 0 gives the plain gap.
        baseline: whether a second model's columns follow y_pred. The gap is then to that model,
            on the same rows.
    """

    exponent: float = 0.5
    baseline: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_share("exponent", self.exponent)
        if not isinstance(self.baseline, bool):
            raise TypeError(
                f"{option('baseline')} must be True or False; its predictions go into the target"
            )

    @property
    def n_models(self) -> int:
        return 1 + self.baseline

    def compare(self, inside: list[Rating], overall: list[Rating]) -> Any:
        own, reference = inside[0], inside[1] if self.baseline else overall[0]
        xp, badness = namespace(own.value), self.definition.badness
        defined = (own.evidence > 0) & (reference.evidence > 0)
        share = xp.where(defined, own.evidence, 1) / xp.where(defined, overall[0].evidence, 1)
        gap = badness(own.value) - badness(reference.value)
        return xp.where(defined, share**self.exponent * gap, 0)
