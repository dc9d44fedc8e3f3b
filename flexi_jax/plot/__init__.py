"""Matplotlib pictures of results. Each function draws on `ax`, or on new axes, and returns them."""

from flexi_jax.plot.bins import binning
from flexi_jax.plot.comparison import subgroup
from flexi_jax.plot.summary import overlap, overview
from flexi_jax.plot.waterfall import waterfall

__all__ = ["binning", "overlap", "overview", "subgroup", "waterfall"]
