"""The measure protocol: statistics that add up over rows, and a score of their sums."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.measures.by_value import ByValue

Function = TypeVar("Function", bound=Callable[..., Any])

# The signs by which a quality is multiplied. The largest product is the quality in that direction.
DIRECTIONS = {"high": (1.0,), "low": (-1.0,), "both": (1.0, -1.0)}


class Sums(NamedTuple):
    """What a measure knows about a batch of row sets."""

    size: Annotated[Array, "..."]  # the number of rows, or their total weight
    sums: Annotated[Array, "k ..."]  # the weighted sum of each statistic


class Span(NamedTuple):
    """All row sets that hold the inner rows and lie within the outer ones; a batch of such."""

    inner: Sums  # often of no rows
    outer: Sums
    # For each of `fringe_statistics`, at least its weighted sum over the rows between the two.
    fringe: Annotated[Array, "j ..."]
    least_size: Annotated[Array, ""]  # smaller row sets do not count


class Measure(ByValue):
    """A quality measure. Subclass it and write `statistics` and `score` in JAX.

    Programs are compiled once per distinct measure, so its attributes must be hashable, or be
    arrays, lists, sets or dicts of such values.
    """

    # Whether the sign says which way the target moved. Other measures are never negative.
    signed: ClassVar[bool] = True
    # How `mine` presents the targets: as floats, as 0 and 1, or as joint class codes.
    # "any" is for `discover` alone, which gives each target the role that its kind suggests.
    target: ClassVar[Literal["numeric", "binary", "classes", "any"]] = "numeric"
    # How many target columns the measure takes; None for any number.
    n_targets: ClassVar[int | None] = None
    # Whether targets may be shifted and scaled before they are narrowed to float32; see `unit`.
    standardised: ClassVar[bool] = False
    # Qualities up to this size are rounding noise.
    negligible: ClassVar[float] = 0.0
    # Whether it compares joint distribution functions. Its targets are then always a matrix, and
    # only their order and spacing count: they may be ordinal, and a constant one changes nothing.
    compares_distributions: ClassVar[bool] = False
    # False if a kernel over pairs of rows stands in for `statistics`. That kernel is fitted to the
    # whole table, so a row's part in the sums cannot be told from the row alone.
    has_statistics: ClassVar[bool] = True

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

    def optimistic_estimate(
        self, span: Span, overall: Sums, sign: Annotated[Array, ""]
    ) -> Annotated[Array, "..."]:
        """A number that no positive `sign * score` in the span exceeds, for the exact search."""
        return jnp.full_like(span.outer.size, jnp.inf)

    def fringe_statistics(
        self, statistics: Annotated[np.ndarray, "k m"], sign: float
    ) -> Annotated[np.ndarray, "j m"]:
        """What else the estimate must know of each row, in NumPy. No value may be negative."""
        return statistics[:0]

    def unit(self, spread: Annotated[np.ndarray, "d"]) -> float:
        """The factor that undoes a division of the targets by `spread`."""
        return 1.0

    def level_counts(self, n_targets: int) -> Annotated[np.ndarray, "d"]:
        """The number of levels of each ordinal target, and 0 for a numeric one."""
        return np.zeros(n_targets, np.int32)

    def with_levels(self, counts: Sequence[int]) -> Self:
        """The measure for targets with these `level_counts`."""
        return self

    # The rest matters only to a measure with a kernel.

    def sums_pairs(self, affordable: bool) -> bool:
        """Whether it scores by sums over pairs of rows, given whether those are affordable."""
        return False

    def score_form(self, form: Array, size: Array, total: Array) -> Annotated[Array, "..."]:
        """The quality from the sum of the centred kernel over all pairs of rows inside."""
        raise NotImplementedError(f"{self.name} has no kernel")

    def is_exact_for(self, n_distinct: int) -> bool:
        """Whether results are scored exactly where several targets have so many distinct rows."""
        return True

    def for_results(self, approximate: bool) -> Self:
        """The measure that scores reported rules, whichever method guided the search."""
        return self

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in vars(self).items())
        return f"{type(self).__name__}({options})"


class ClassMeasure(Measure):
    """A measure of class counts: `sums[c]` is the weight of class c. It needs only `score`.

    Rows are counted straight into their class, so no one-hot array is ever built.
    """

    target: ClassVar[Literal["numeric", "binary", "classes", "any"]] = "classes"
    n_classes: int | None = None


def has_own_estimate(measure: Measure) -> bool:
    """An inherited estimate says nothing of a subclass that scores in another way."""
    for kind in type(measure).__mro__:
        if "optimistic_estimate" in vars(kind):
            return kind is not Measure
        if {"score", "statistics"} & set(vars(kind)):
            break
    return False


def namespace(x: Any) -> Any:
    return np if isinstance(x, np.ndarray | np.generic) else jnp


def takes_numpy(statistics: Function) -> Function:
    """Marks a `statistics` that works on NumPy arrays too."""
    statistics.takes_numpy = True  # type: ignore[attr-defined]
    return statistics


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is not positive."""
    xp = np if namespace(numerator) is namespace(denominator) is np else jnp
    positive = denominator > 0
    return xp.where(positive, numerator / xp.where(positive, denominator, 1), 0)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def raised(base: Array, exponent: float) -> Array:
    """A power. A square root is many times faster than the general one."""
    return jnp.sqrt(base) if exponent == 0.5 else base**exponent


@raised.defjvp
def _slope_of_power(exponent: float, bases: tuple, changes: tuple) -> tuple[Array, Array]:
    """The slope at 0 counts as 0. An infinite one would turn whole gradients into NaN."""
    power = raised(bases[0], exponent)
    return power, changes[0] * (exponent * ratio(power, bases[0]))


def heaviest(weights: Annotated[Array, "m"]) -> Annotated[Array, "m"]:
    """Marks the first row of the largest weight. Indexing by `argmax` would gather sharded rows."""
    rows = jnp.arange(len(weights), dtype=jnp.int32)
    return rows == jnp.where(weights == weights.max(), rows, len(rows)).min()


def standardise(y: Annotated[Array, "m"], weights: Annotated[Array, "m"]) -> tuple[Array, Array]:
    """`y` with mean 0 and variance 1, and its population standard deviation."""
    xp, share = namespace(y), ratio(weights, weights.sum())
    origin = y[weights.argmax()] if xp is np else jnp.where(heaviest(weights), y, 0).sum()
    centred = y - origin  # exact near a large offset, and 0 for a constant
    centred = xp.where(weights > 0, centred - (share * centred).sum(), 0)
    largest = xp.abs(centred).max()
    scaled = ratio(centred, largest)  # so that squares neither overflow nor underflow
    variance = (share * scaled**2).sum()
    deviation: Any = np.sqrt(variance) if xp is np else raised(variance, 0.5)
    return ratio(scaled, deviation), deviation * largest


def binary_entropy(size: Array, total: Array) -> Annotated[Array, "..."]:
    """The entropy in bits of the split into a subgroup and the rest."""
    share = size / total
    smaller = jnp.minimum(share, 1 - share)
    nats = smaller * jnp.log(jnp.where(smaller > 0, smaller, 1))
    nats += (1 - smaller) * jnp.log1p(-smaller)
    return jnp.maximum(-nats, 0) / float(np.log(2))
