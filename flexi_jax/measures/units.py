"""Targets on their way from float64 to float32, and qualities on their way back."""

from typing import Annotated

import numpy as np

from flexi_jax.measures.base import Measure
from flexi_jax.measures.kernel import Scale
from flexi_jax.measures.qr import QR


def standard_form(
    y: Annotated[np.ndarray, "m d"],
    lowest: Annotated[np.ndarray, "d"],
    highest: Annotated[np.ndarray, "d"],
    mean: Annotated[np.ndarray, "d"],
    measure: Measure,
) -> tuple[Annotated[np.ndarray, "m d"], Annotated[np.ndarray, "d"]]:
    """`y` in float32, centred and scaled first if the measure allows, and its divisors."""
    half_range = highest / 2 - lowest / 2
    if measure.compares_distributions:
        # The same float32 values in any unit, so that the same rows are drawn and ties stay ties.
        movable, spread = measure.level_counts(y.shape[1]) == 0, half_range
    else:
        movable = np.full(y.shape[1], measure.standardised)
        spread = np.ldexp(1.0, np.frexp(half_range)[1])  # a power of two divides without rounding
    spread = np.where(movable & (highest > lowest), spread, 1.0)
    narrow = np.empty(y.shape, np.float32)
    with np.errstate(over="ignore"):
        for column, origin in enumerate(np.where(movable, mean, 0)):
            narrow[:, column] = (y[:, column] - origin) / spread[column]
    return narrow, spread


def qr_unit(measure: QR, scale: Scale, spread: Annotated[np.ndarray, "d"]) -> float:
    """The factor, in float64, from qualities on the stretched kernel to the asked scale."""
    logs = np.log(np.asarray(scale.unit, np.float64))
    if measure.scale == "raw":
        span = np.asarray(scale.span, np.float64) * spread
        logs += np.log(np.where(span > 0, span, 1))
    exponent = logs.sum() / np.log(10)
    if abs(exponent) > 290:
        remedy = 'use QR(scale="unit")' if measure.scale == "raw" else "use fewer targets"
        raise ValueError(f"qr is near 1e{exponent:.0f} here, which float64 cannot hold; {remedy}")
    return float(10**exponent)
