"""The verbs, one file each, and what they share: the task, options, sizes and reporting."""

from flexi_jax.mining.alternatives import alternatives
from flexi_jax.mining.bin_table import bin_table
from flexi_jax.mining.describe import describe
from flexi_jax.mining.discover import discover
from flexi_jax.mining.mine import mine
from flexi_jax.mining.recurrence import recurrence
from flexi_jax.mining.weak_slices import weak_slices
from flexi_jax.results.result import FollowUps, Result

Result.follow_ups = FollowUps(recurrence, alternatives)

__all__ = ["bin_table", "describe", "discover", "mine", "weak_slices"]
