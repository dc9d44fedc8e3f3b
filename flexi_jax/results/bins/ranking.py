"""How well a score with few values tells events from non-events."""

from typing import Annotated, Any

import numpy as np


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
