"""What `bin_table` returns, and the ways to apply, show, compare and store it."""

from flexi_jax.results.bins.column import Bin, ColumnBins
from flexi_jax.results.bins.stability import Stability
from flexi_jax.results.bins.table import BinTable

__all__ = ["Bin", "BinTable", "ColumnBins", "Stability"]
