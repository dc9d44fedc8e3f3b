"""What `scorecard` returns: points for bins, and the ways to apply, validate and store them."""

from flexi_jax.results.scorecard.card import Scorecard
from flexi_jax.results.scorecard.validation import Validation

__all__ = ["Scorecard", "Validation"]
