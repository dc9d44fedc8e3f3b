"""The target as bins see it, and the figures that follow from each bin's counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
import scipy

from flexi_jax.measures.information import weight_of_evidence
from flexi_jax.processes import Gather, alone
from flexi_jax.results.bins.bin import AnyBin, Bin, Label, MeanBin, is_apart
from flexi_jax.table.target.columns import TargetColumn

# Non-events, events and rows. For a numeric target: size, sum of the standardised target, and rows.
Counts = Annotated[np.ndarray, "3 n"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are over this process's rows, and figures over all processes."""

    y: Annotated[np.ndarray, "m"]  # 0 and 1, or standardised
    weights: Annotated[np.ndarray, "m"] | None  # scaled so that they count as rows
    overall: Annotated[np.ndarray, "2"]  # the first two of the counts
    design_effect: float  # how many times the weights multiply the variance of a mean
    mean: float | None = None  # of a numeric target
    deviation: float = 1.0

    @classmethod
    def of(cls, target: TargetColumn, weights: np.ndarray | None, gather: Gather = alone) -> Self:
        weights = None if weights is None else as_rows(weights, gather)

        def total(x: np.ndarray) -> float:
            own = x.sum(dtype=np.float64) if weights is None else np.einsum("m,m", x, weights)
            return float(sum(gather(own)))

        size = float(sum(gather(len(target.values) if weights is None else weights.sum())))
        # Whole weights are repeated rows. Others make a sample worth less than its size.
        repeat = weights is None or all(gather(bool((weights == weights.round()).all())))
        effect = 1.0 if weights is None or repeat else total(weights) / size
        if target.spec.role == "binary":
            y = target.values
            events = total(y) if weights is not None else sum(gather(np.count_nonzero(y)))
            non_events = total(y == 0) if weights is not None else size - events
            return cls(y, weights, np.array([non_events, events], float), effect)
        y = target.standard(slice(None))
        if weights is not None:
            y[weights == 0] = 0
        y -= (centre := total(y) / size)
        squares = np.einsum("m,m", y, y if weights is None else y * weights)
        y /= (spread := math.sqrt(sum(gather(squares)) / size)) or 1
        mean = target.origin + target.centre + target.scale * centre
        return cls(y, weights, np.array([size, 0]), effect, mean, target.scale * spread)

    @property
    def numeric(self) -> bool:
        return self.mean is not None

    @property
    def total(self) -> float:
        """The rows, or their weight."""
        return float(self.sizes(self.overall))

    @property
    def per_chi_square(self) -> float:
        """The R² or, for small effects, the information value that a chi-square of 1 amounts to."""
        return 1 / self.total if self.numeric else float((1 / self.overall).sum())

    def sizes(self, counts: Counts) -> Annotated[np.ndarray, "n"]:
        return counts[0] if self.numeric else counts[0] + counts[1]

    def count(self, numbers: Annotated[np.ndarray, "m"], n: int) -> Counts:
        """On the host, from each row's bin."""
        parts = np.ones(len(numbers)) if self.numeric else 1 - self.y, self.y
        weighted = (x if self.weights is None else x * self.weights for x in parts)
        return np.array([np.bincount(numbers, x, n) for x in (*weighted, None)], float)

    def chance(self, freedom: float) -> float:
        """What noise exceeds one time in twenty, with so many degrees of freedom."""
        if freedom <= 0:
            return 0.0
        chi_square = float(scipy.special.chdtri(freedom, 0.05))
        return chi_square * self.design_effect * self.per_chi_square

    def bins(
        self, labels: Sequence[Label], counts: Counts, small_bins: str = "own", trusted: float = 0
    ) -> tuple[Any, ...]:
        """Bins of special and missing values below the `trusted` size follow `small_bins`."""
        sizes, rows = self.sizes(counts), counts[2].astype(np.int64)
        shares = sizes / sizes.sum()
        shown: Any = counts[:2] if self.weights is not None else counts[:2].astype(np.int64)
        kind: Any = Bin
        if self.mean is None:
            overall = counts[:2].sum(1, keepdims=True)
            woe = weight_of_evidence(counts[:2], overall)
            per_woe = np.subtract(*(counts[:2] / overall))
        else:
            standard = np.divide(counts[1], sizes, out=np.zeros(len(sizes)), where=sizes > 0)
            kind, woe = MeanBin, standard * self.deviation
            per_woe = shares * standard / (self.deviation or 1)
            shown = shown[0], sizes * (self.mean + woe)
        figures = zip(
            *(x.tolist() for x in (rows, shares, *shown, woe, per_woe * woe)), strict=True
        )
        bins = [kind(*x[:3], *own, x.name) for x, own in zip(labels, figures, strict=True)]

        for index, each in enumerate(bins if small_bins != "own" else ()):
            if is_apart(each) and 0 < each.size < trusted:
                taken = _nearest_woe(each, bins) if small_bins == "nearest" else 0.0
                part = {"r2" if self.numeric else "iv": float(per_woe[index]) * taken + 0.0}
                bins[index] = replace(each, woe=taken, woe_from=small_bins, **part)
        return tuple(bins)


def auc_and_ks(
    scores: Annotated[Any, "n"], non_events: Annotated[Any, "n"], events: Annotated[Any, "n"]
) -> tuple[float, float]:
    """For groups of rows that share a score, which is to be higher for non-events.

    The AUC counts a tie as half. The Kolmogorov-Smirnov statistic is the widest gap between the
    two classes' cumulative shares.
    """
    ranks = np.unique(scores, return_inverse=True)[1]
    good, bad = (np.bincount(ranks, x) for x in (non_events, events))
    auc = good @ (bad.cumsum() - bad / 2) / (good.sum() * bad.sum())
    return float(auc), float(np.abs(bad.cumsum() / bad.sum() - good.cumsum() / good.sum()).max())


def as_rows(weights: Annotated[np.ndarray, "m"], gather: Gather = alone) -> np.ndarray:
    """Sizes and smoothing count in rows, which weights that add up to 1 would undo."""
    total, count = np.sum(gather((weights.sum(), np.count_nonzero(weights))), axis=0)
    return weights * max(1, count / total)


def _nearest_woe(small: AnyBin, bins: Sequence[AnyBin]) -> float:
    """That of the ordinary bin whose rate or mean is closest."""
    ordinary = [each for each in bins if each.share and not is_apart(each)]
    return min(ordinary, key=lambda each: abs(each.mean - small.mean)).woe if ordinary else 0.0
