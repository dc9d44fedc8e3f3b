"""The array interface: pure functions for use inside the caller's `jit`, `vmap` and `scan`."""

from flexi_jax.arrays.bins import Bins, bin_attributes
from flexi_jax.arrays.coding import BinArrays, apply_bins
from flexi_jax.arrays.partition import optimal_partition
from flexi_jax.arrays.rules import RuleArrays, apply_rules
from flexi_jax.arrays.scores import quality
from flexi_jax.arrays.search import beam_search
from flexi_jax.arrays.sums import BinSums, bin_sums, initial_edges, merge_bins

__all__ = [
    "BinArrays",
    "BinSums",
    "Bins",
    "RuleArrays",
    "apply_bins",
    "apply_rules",
    "beam_search",
    "bin_attributes",
    "bin_sums",
    "initial_edges",
    "merge_bins",
    "optimal_partition",
    "quality",
]
