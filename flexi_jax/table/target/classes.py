"""Joint classes: one for each combination of the targets' values that occurs."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.processes import Gather
from flexi_jax.table.target.columns import TargetColumn

_MOST_KEYS = 2**62
_MOST_COUNTED_KEYS = 2**17  # up to here, counting beats sorting
_FEWEST_POOLED = 16


def joint_classes(
    columns: Sequence[TargetColumn], may_pool: bool, gather: Gather
) -> tuple[Annotated[np.ndarray, "m"], int, bool]:
    """Each row's class, their number, and whether the last stands for all classes of one row.

    Classes are in the order of their values, with the columns in the order of their names.
    """
    keys, n_keys = np.zeros(len(columns[0].values), np.int64), 1
    for column in sorted(columns, key=lambda column: column.spec.name):
        if n_keys * column.n_classes > _MOST_KEYS:
            keys, counts = _ranks(keys, n_keys, gather)
            n_keys = len(counts)
        keys *= column.n_classes
        keys += column.values
        n_keys *= column.n_classes
    codes, counts = _ranks(keys, n_keys, gather)
    single = counts == 1
    if not may_pool or single.sum() < _FEWEST_POOLED:
        return codes, len(counts), False
    n_others = int((~single).sum())
    return np.where(single, n_others, np.cumsum(~single) - 1)[codes], n_others + 1, True


def _ranks(
    keys: Annotated[np.ndarray, "m"], n_keys: int, gather: Gather
) -> tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "c"]]:
    """Each key's rank among the distinct keys of all processes, and how often each occurs."""
    if n_keys <= _MOST_COUNTED_KEYS:
        counts = np.sum(gather(np.bincount(keys, minlength=n_keys)), axis=0)
        return (np.cumsum(counts > 0) - 1)[keys], counts[counts > 0]
    own, inverse, own_counts = np.unique(keys, return_inverse=True, return_counts=True)
    all_keys, all_counts = map(np.concatenate, zip(*gather((own, own_counts)), strict=True))
    distinct, places = np.unique(all_keys, return_inverse=True)
    return np.searchsorted(distinct, own)[inverse], np.bincount(places, all_counts)
