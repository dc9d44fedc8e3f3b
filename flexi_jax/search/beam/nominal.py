"""The refinements by nominal slots: each level, `is not missing` and `is missing`."""

from typing import Annotated

import jax
import numpy as np

from flexi_jax.measures.tally import Tally
from flexi_jax.search.beam.found import Found
from flexi_jax.search.objective import Objective, as_columns


def rate_levels(
    tally: Annotated[Tally, "slots codes"],
    n_levels: int,
    allowed: Annotated[np.ndarray, "n lanes"],
    objective: Objective,
) -> Found:
    """For the first n slots, of which none has more than `n_levels` levels."""
    n_codes = tally.counts.shape[1]

    def conditions(x: np.ndarray) -> Annotated[np.ndarray, "n n_levels+2 c lanes"]:
        x = np.asarray(x)[: len(allowed)]
        present = x[:, :n_levels].sum(1, x.dtype, keepdims=True) + x[:, -2:-1]
        return np.concatenate([x[:, :n_levels], present, x[:, -1:]], axis=1)

    inside = jax.tree.map(conditions, tally)
    n_rows = inside.n_rows
    narrows = n_rows < n_rows[:, -2:].sum(1, keepdims=True)
    valid = narrows & (n_rows >= objective.criteria.min_support) & allowed[:, None]
    slot, index, lane = np.unravel_index(np.flatnonzero(valid), valid.shape)
    columns = as_columns(jax.tree.map(lambda x: x[slot, index, :, lane].T, inside))
    starts = np.append(np.arange(n_levels), [0, n_codes - 1])
    ends = np.append(np.arange(n_levels) + 1, [n_codes - 1, n_codes])
    quality = objective.rate_columns(columns)
    return Found(slot, lane, starts[index], ends[index], columns[0].astype(int), quality)
