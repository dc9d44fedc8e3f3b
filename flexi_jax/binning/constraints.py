"""What a partition must meet: the caller's options, and their form as values for a program."""

from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_choice, check_integer
from flexi_jax.phrases import keyword, option
from flexi_jax.primitives import next_power_of_two

SHAPES = ("ascending", "descending", "peak", "valley")
TRENDS = {shape: (shape,) for shape in SHAPES} | {"either": SHAPES[:2], "auto": SHAPES}
# So that a bin of exactly the asked share passes, however float32 rounds the product.
_JUST_BELOW = 1 - 2.0**-22


class Limits(NamedTuple):
    """Constraints as arrays, so that other values need no other program."""

    min_bins: Annotated[Any, ""]
    max_bins: Annotated[Any, ""]
    min_size: Annotated[Any, ""]
    min_share: Annotated[Any, ""]
    min_class_count: Annotated[Any, ""]
    shapes: Annotated[Any, "4"]  # which of `SHAPES` are allowed; with none, any order is
    max_size: Annotated[Any, ""]

    def admit(
        self, sizes: Annotated[Array, "..."], rarest: Annotated[Array, "..."], total: Array
    ) -> Annotated[Array, "..."]:
        """Which bins are large enough, given their sizes and those of their rarest classes."""

        def reach(values: Array, least: Array) -> Array:
            whole = jnp.issubdtype(values.dtype, jnp.integer)
            bound = jnp.ceil(least) if whole else least * _JUST_BELOW
            return (least == 0) | (values >= bound.astype(values.dtype))

        of_total = self.min_share * total.astype(jnp.float32) * _JUST_BELOW
        large = reach(sizes, jnp.maximum(self.min_size, of_total))
        return large & reach(rarest, self.min_class_count)


class Separation(NamedTuple):
    """How much the means of neighbouring bins must differ."""

    min_gap: Annotated[Any, ""]
    min_chi_square: Annotated[Any, ""]  # of the test of equal means
    variance: Annotated[Any, ""]  # of the target; 0 if it is binary, since the rate then tells it

    def holds(
        self, sizes: Annotated[Array, "n n"], means: Annotated[Array, "n n"]
    ) -> Annotated[Array, "n n n"]:
        """Entry [h, i, j] is for the intervals h..i-1 and i..j-1."""
        size, mean, next_size, next_mean = (
            sizes[..., None],
            means[..., None],
            sizes[None],
            means[None],
        )
        gap = jnp.abs(next_mean - mean)
        rounding = (1 - _JUST_BELOW) * (jnp.abs(mean) + jnp.abs(next_mean))
        rate = (size * mean + next_size * next_mean) / (size + next_size)
        variance = jnp.where(self.variance > 0, self.variance, rate * (1 - rate))
        is_clear = gap**2 > self.min_chi_square * variance * (1 / size + 1 / next_size)
        return (gap + rounding >= self.min_gap) & (is_clear | (self.min_chi_square == 0))


@dataclass(frozen=True)
class Constraints:
    min_bins: int = 1
    max_bins: int | None = None
    min_bin_size: float = 0  # rows or weight; below 1, a share
    min_class_count: float = 0
    monotonic: str | None = None
    max_size: float = np.inf  # rows or weight

    def __post_init__(self) -> None:
        check_integer("min_bins", self.min_bins, 1)
        if self.max_bins is not None:
            check_integer("max_bins", self.max_bins, 1)
            if self.max_bins < self.min_bins:
                raise ValueError(
                    f"{keyword('max_bins', int(self.max_bins))} is below "
                    f"min_bins={self.min_bins}; lower min_bins"
                )
        check_amount("min_bin_size", self.min_bin_size, "a number of rows, or a share below 1")
        check_amount("min_class_count", self.min_class_count, "a number of rows")
        if self.monotonic is not None:
            check_choice("monotonic", self.monotonic, TRENDS)

    @property
    def binding(self) -> bool:
        """Whether there is any constraint but `min_bins`."""
        return self != Constraints(self.min_bins)

    def room(self, b: int) -> int | None:
        """The bins that the monotone programme must have room for; None if it is not needed."""
        if self.monotonic is None:
            return None
        return min(b, next_power_of_two(max(self.max_bins or b, 16)))

    def limits(self, b: int) -> Limits:
        is_share = self.min_bin_size < 1
        shapes = () if self.monotonic is None else TRENDS[self.monotonic]
        return Limits(
            np.int32(min(self.min_bins, b + 1)),
            np.int32(min(self.max_bins or b, b)),
            np.float32(0 if is_share else self.min_bin_size),
            np.float32(self.min_bin_size if is_share else 0),
            np.float32(self.min_class_count),
            np.array([shape in shapes for shape in SHAPES]),
            np.float32(self.max_size),
        )


def check_amount(name: str, value: Any, meaning: str) -> None:
    message = f"{option(name)} must be {meaning}, not {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not 0 <= float(value) < np.inf:
        raise ValueError(message)
