"""The measure protocol: statistics that add up over rows, and a score of their sums."""

from typing import Annotated, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Sums(NamedTuple):
    """What a measure knows about a batch of row sets."""

    size: Annotated[Array, "..."]  # the number of rows, or their total weight
    sums: Annotated[Array, "k ..."]  # the weighted sum of each statistic


class Measure:
    """A quality measure. Subclass it and write `statistics` and `score` in JAX.

    Programs are compiled once per distinct measure, so its attributes must be hashable.
    """

    # Whether the sign says which way the target moved. Other measures are never negative.
    signed: ClassVar[bool] = True
    # How `mine` presents the targets: as floats, as 0 and 1, or as joint class codes.
    target: ClassVar[Literal["numeric", "binary", "classes"]] = "numeric"
    # How many target columns the measure takes; None for any number.
    n_targets: ClassVar[int | None] = None
    # Whether targets may be shifted and scaled before they are narrowed to float32; see `unit`.
    standardised: ClassVar[bool] = False
    # Qualities up to this size are rounding noise.
    negligible: ClassVar[float] = 0.0

    @property
    def name(self) -> str:
        return type(self).__name__

    def statistics(
        self, y: Annotated[Array, "m ..."], weights: Annotated[Array, "m"]
    ) -> Annotated[Array, "k m"]:
        """Unweighted statistics of each row. Use `weights` to centre: padding has weight 0."""
        raise NotImplementedError(f"{self.name} must define statistics(self, y, weights)")

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        """The quality of each row set. `overall` describes the whole table, and broadcasts."""
        raise NotImplementedError(f"{self.name} must define score(self, inside, overall)")

    def unit(self, spread: Annotated[np.ndarray, "d"]) -> float:
        """The factor that undoes a division of the targets by `spread`."""
        return 1.0

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((type(self), *sorted(vars(self).items())))

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in vars(self).items())
        return f"{type(self).__name__}({options})"


class ClassMeasure(Measure):
    """A measure of class counts: `sums[c]` is the weight of class c. It needs only `score`.

    Rows are counted straight into their class, so no one-hot array is ever built.
    """

    target: ClassVar[Literal["numeric", "binary", "classes"]] = "classes"
    n_classes: int | None = None


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is not positive."""
    positive = denominator > 0
    return jnp.where(positive, numerator / jnp.where(positive, denominator, 1), 0)


def standardise(y: Annotated[Array, "m"], weights: Annotated[Array, "m"]) -> tuple[Array, Array]:
    """`y` with mean 0 and variance 1, and its population standard deviation."""
    share = ratio(weights, weights.sum())
    centred = y - y[jnp.argmax(weights)]  # exact near a large offset, and 0 for a constant
    centred = jnp.where(weights > 0, centred - (share * centred).sum(), 0)
    largest = jnp.abs(centred).max()
    scaled = ratio(centred, largest)  # so that squares neither overflow nor underflow
    deviation = jnp.sqrt((share * scaled**2).sum())
    return ratio(scaled, deviation), deviation * largest


def binary_entropy(size: Array, total: Array) -> Annotated[Array, "..."]:
    """The entropy in bits of the split into a subgroup and the rest."""
    share = size / total
    smaller = jnp.minimum(share, 1 - share)
    nats = smaller * jnp.log(jnp.where(smaller > 0, smaller, 1))
    nats += (1 - smaller) * jnp.log1p(-smaller)
    return jnp.maximum(-nats, 0) / float(np.log(2))
