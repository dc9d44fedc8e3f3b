"""The array interface: pure functions for use inside the caller's `jit`, `vmap` and `scan`."""

from flexi_jax.arrays.bins import Bins, apply_bins, bin_attributes
from flexi_jax.arrays.partition import optimal_partition
from flexi_jax.arrays.rules import RuleArrays, apply_rules
from flexi_jax.arrays.scores import quality

__all__ = [
    "Bins",
    "RuleArrays",
    "apply_bins",
    "apply_rules",
    "bin_attributes",
    "optimal_partition",
    "quality",
]
