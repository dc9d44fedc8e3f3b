"""What `bin_table` returns, and the ways to apply, show, review and store it."""

from flexi_jax.results.bins.bin import Bin, MeanBin
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.bins.stability import Stability
from flexi_jax.results.bins.table import BinTable

__all__ = ["Bin", "BinTable", "ColumnBins", "MeanBin", "Stability"]
