"""Targets in the form that histograms add up, and the sums that come out."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from flexi_jax.measures.base import ClassMeasure, Measure, Sums

HostOrDevice = Any  # a NumPy array, or one of JAX


class Rows(NamedTuple):
    """What each row adds to a histogram, beside its count. Unused parts are None.

    Like a `Tally`, it holds NumPy's arrays on the host and JAX's on the device.
    """

    classes: Annotated[HostOrDevice, "m"] | None = None
    weights: Annotated[HostOrDevice, "m"] | None = None
    statistics: Annotated[HostOrDevice, "k m"] | None = None  # already weighted

    @property
    def floats(self) -> list[Annotated[Array, "k m"]]:
        """The weights and the statistics, as far as there are any."""
        return [jnp.atleast_2d(x) for x in (self.weights, self.statistics) if x is not None]


class Tally(NamedTuple):
    """Sums of `Rows`. The last axis is for row sets that are handled side by side: lanes."""

    counts: Annotated[HostOrDevice, "... c lanes"]  # integers, so exact beyond 2^24 rows
    weights: Annotated[HostOrDevice, "... c lanes"] | None = None
    statistics: Annotated[HostOrDevice, "... k lanes"] | None = None

    @property
    def mass(self) -> Annotated[Array, "... c lanes"]:
        return self.counts if self.weights is None else self.weights

    @property
    def n_rows(self) -> Annotated[Array, "... lanes"]:
        return _over_classes(self.counts)

    @property
    def size(self) -> Annotated[Array, "... lanes"]:
        return _over_classes(self.mass)

    def at(self, index: object) -> "Tally":
        return jax.tree.map(lambda x: x[index], self)

    def minus(self, other: "Tally") -> "Tally":
        return jax.tree.map(jnp.subtract, self, other)

    def total(self) -> "Tally":
        """The sum over the first axis."""
        return jax.tree.map(lambda x: x.sum(0, dtype=x.dtype), self)

    def as_sums(self) -> Sums:
        sums = self.mass if self.statistics is None else self.statistics
        return Sums(self.size.astype(jnp.float32), jnp.moveaxis(sums, -2, 0).astype(jnp.float32))


def _over_classes(x: Annotated[Array, "... c lanes"]) -> Annotated[Array, "... lanes"]:
    if x.shape[-2] == 2:  # an addition fuses with its neighbours, where a reduction does not
        return x[..., 0, :] + x[..., 1, :]
    return x.sum(-2, dtype=x.dtype)


def count_classes(measure: Measure) -> int:
    """The length of the class axis in this measure's tallies."""
    if not isinstance(measure, ClassMeasure):
        return 1
    if measure.n_classes is None:
        raise ValueError(
            f"{measure.name} needs the number of classes: write {type(measure).__name__}(n_classes)"
        )
    return measure.n_classes


def describe_rows(
    measure: Measure,
    y: Annotated[Array, "m ..."],
    reference: Annotated[Array, "m"],
    weights: Annotated[Any, "m"] | None,
    usable: Annotated[Array, "m"],
) -> Rows:
    """The rows of an additive measure. `reference` weighs the table that they are compared to."""
    if isinstance(measure, ClassMeasure):
        return Rows(classes=y.astype(jnp.int32), weights=weights)
    statistics = jnp.asarray(measure.statistics(y, reference), jnp.float32)
    if statistics.ndim != 2 or statistics.shape[1] != len(y):
        raise ValueError(
            f"{measure.name}.statistics returned shape {statistics.shape}, but must return "
            "[statistics, rows]: stack one array per statistic, as in jnp.stack([y, y**2])"
        )
    return weighted_rows(jnp.where(usable[None], statistics, 0), weights)


def weighted_rows(statistics: Annotated[Any, "k m"], weights: Annotated[Array, "m"] | None) -> Rows:
    weighted = statistics if weights is None else statistics * weights[None]
    return Rows(weights=weights, statistics=weighted)


def score_tally(measure: Measure, inside: Tally, overall: Tally) -> Annotated[Array, "... lanes"]:
    """The quality of each row set, given the table's tally in one lane. Empty sets score 0."""
    sums = inside.as_sums()
    return score_sums(measure, sums, overall.at((None,) * (sums.size.ndim - 1)).as_sums())


def score_sums(measure: Measure, sums: Sums, overall: Sums) -> Annotated[Array, "..."]:
    quality = measure.score(sums, overall)
    if jnp.shape(quality) != sums.size.shape:
        raise ValueError(
            f"{measure.name}.score must return one quality per row set, shaped like inside.size; "
            "pick or add up statistics along the first axis, as in inside.sums[0]"
        )
    return jnp.where(sums.size > 0, quality, 0).astype(jnp.float32)
