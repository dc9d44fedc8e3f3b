"""From influences to variances and intervals, for rows that are independent or come in groups.

A unit is a group, or without groups a row. The variance is a sandwich: add up the influences U
within each unit, and sum their squares. That alone is too small where few units carry a figure,
as each unit pulls the figure towards itself. Two corrections, after Bell and McCaffrey, use each
unit's share h of the weight, and S = Σh²:

- If the units' means vary alike, U² falls short by a factor of 1 - 2h + S, and is divided by it.
- The variance is then a sum of terms of size h², so it has about S² / Σh⁴ - 1 degrees of freedom.

    shares            divisors            degrees of freedom
    ten of 0.1        0.9                 9, which is Student's interval
    0.8, 0.1, 0.1     0.06, 1.46, 1.46    1, the least that is used

Groups get fewer degrees if a few of them hold most of the variance, as where events are rare.
For independent rows of equal weight, this gives the intervals of Student, Welch and Wilson.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np

from flexi_jax.estimands.estimate import Estimate, Part
from flexi_jax.estimands.intervals import Ends, normal_equivalent, t_quantile, wilson

Scale = Literal["linear", "share", "log"]

_ROUNDING = 1e-9


class Error(NamedTuple):
    """Both are NaN where a part of the figure rests on one unit."""

    standard_error: float = math.nan
    freedom: float = math.nan


class _Units(NamedTuple):
    """One part of a figure, summed within units."""

    codes: Annotated[np.ndarray, "u"]
    influence: Annotated[np.ndarray, "u"]  # corrected, so that the squares add up to the variance
    freedom: float


@dataclass(frozen=True, eq=False)
class Sampling:
    """How the rows came about: independently, or in the groups that these codes from 0 give."""

    groups: Annotated[np.ndarray, "m"] | None = None

    def count_groups(self, rows: Annotated[np.ndarray, "m"]) -> int | None:
        """How many groups have a row under this mask; None without groups."""
        if self.groups is None:
            return None
        return int(np.count_nonzero(np.bincount(self.groups[rows])))

    def error(self, estimate: Estimate) -> Error:
        if not estimate.is_defined or not estimate.parts:
            return Error()
        parts = [self._units(part) for part in estimate.parts]
        if any(math.isnan(part.freedom) for part in parts):
            return Error()
        errors = np.array([_norm(part.influence) for part in parts])
        freedoms = np.array([part.freedom for part in parts])
        if len(parts) == 1:
            return Error(float(errors[0]), float(freedoms[0]))
        has_repeats = self.groups is None and any(x.repeats is not None for x in estimate.parts)
        codes = np.concatenate([part.codes for part in parts])
        if not has_repeats and np.bincount(codes).max() > 1:  # the parts share units
            joint = np.bincount(codes, np.concatenate([part.influence for part in parts]))
            return Error(_norm(joint), float(freedoms.min()))
        if not (total := _norm(errors)):
            return Error(0.0, float(freedoms.min()))
        return Error(total, float(1 / ((errors / total) ** 4 / freedoms).sum()))  # Satterthwaite's

    def z(self, estimate: Estimate) -> float:
        """The figure's distance from 0, as a normal score that is as unlikely; NaN if unknown."""
        standard_error, freedom = self.error(estimate)
        t = estimate.value / (standard_error or float(np.finfo(float).tiny))
        return normal_equivalent(t, freedom)

    def interval(
        self, estimate: Estimate, confidence: float, scale: Scale = "linear"
    ) -> Ends | None:
        """None where there are too few units for one."""
        if not estimate.is_defined:
            return None
        if scale == "share":
            return wilson(estimate.value, self.size_of_share(estimate, confidence), confidence)
        standard_error, freedom = self.error(estimate)
        value, margin = estimate.value, standard_error * t_quantile(confidence, freedom)
        if scale == "linear":
            ends = value - margin, value + margin
        elif value > 0 and margin / value < math.log(np.finfo(float).max):
            ends = value * math.exp(-margin / value), value * math.exp(margin / value)
        else:
            return None
        return ends if all(map(math.isfinite, ends)) else None

    def size_of_share(self, estimate: Estimate, confidence: float) -> float:
        """After Korn and Graubard: how many independent rows would leave a share as uncertain."""
        share, (standard_error, freedom) = estimate.value, self.error(estimate)
        n_rows = sum(part.effective_size for part in estimate.parts)
        if not (standard_error > 0 and _ROUNDING < share < 1 - _ROUNDING and n_rows >= 2):
            # Outcomes that all agree show no spread, so only the number of units can be trusted.
            return min(1 / _sum_of_powers(*self._shares(part)[1:], 2) for part in estimate.parts)
        size = share * (1 - share) / standard_error**2 * n_rows / (n_rows - 1)
        penalty = (t_quantile(confidence, n_rows - 1) / t_quantile(confidence, freedom)) ** 2
        return min(size, n_rows) * min(penalty, 1)

    def _shares(self, part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The units' codes, their shares of the weight, and how many units each stands for."""
        shares = part.weights / part.total_weight
        if self.groups is None:
            return part.rows, shares, part.repeats
        shares = self._by_group(part, shares)
        return (codes := np.flatnonzero(shares)), shares[codes], None

    def _units(self, part: Part) -> _Units:
        codes, shares, repeats = self._shares(part)
        influence = part.influence
        if self.groups is not None:
            influence = self._by_group(part, influence)[codes]
        squares = _sum_of_powers(shares, repeats, 2)
        if squares > 1 - _ROUNDING:
            return _Units(codes, influence, math.nan)
        # Written so, 1 - 2h + S keeps its digits where h is near 1.
        shortfall = (1 - shares) ** 2 + np.maximum(squares - shares**2, 0)
        influence = influence * np.sqrt((1 if repeats is None else repeats) / shortfall)
        freedom = squares**2 / _sum_of_powers(shares, repeats, 4) - 1
        if self.groups is not None:
            freedom = min(freedom, _observed_freedom(influence))
        return _Units(codes, influence, max(freedom, 1.0))

    def _by_group(self, part: Part, values: Annotated[np.ndarray, "s"]) -> np.ndarray:
        assert self.groups is not None
        totals = values if part.repeats is None else values * part.repeats
        return np.bincount(self.groups[part.rows], totals)


def _sum_of_powers(shares: np.ndarray, repeats: np.ndarray | None, power: int) -> float:
    powers = np.square(shares) if power == 2 else np.square(np.square(shares))
    return float((powers if repeats is None else powers * repeats).sum())


def _observed_freedom(influence: np.ndarray) -> float:
    """Satterthwaite's degrees of freedom for a sum of squares, from how much they differ."""
    squares = np.square(influence / (np.abs(influence).max() or 1))
    spread = np.square(squares - squares.mean()).sum()
    return float(2 * squares.sum() ** 2 / spread) if spread > 0 else math.inf


def _norm(values: np.ndarray) -> float:
    largest = float(np.abs(values).max()) or 1.0  # so that no square overflows
    return largest * math.sqrt(np.square(values / largest).sum())
