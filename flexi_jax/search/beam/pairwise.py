"""Scores of all intervals for exact and subsampled qr, which sum a kernel over pairs of rows."""

from typing import Annotated

import jax
import numpy as np
from jax import Array

from flexi_jax.kernels.pairwise import parent_pair_sums, score_pair_sums
from flexi_jax.kernels.refine import InitialBins
from flexi_jax.measures.tally import Tally
from flexi_jax.runtime.shards import padded_length
from flexi_jax.search.coded import Block
from flexi_jax.search.objective import Objective
from flexi_jax.search.runner import Runner


def pairwise_scores(
    block: Block,
    covers: Annotated[np.ndarray, "n words"],
    bins: InitialBins,
    below: Annotated[Tally, "slots b+1"],
    objective: Objective,
    runner: Runner,
    share: float,
) -> Annotated[Array, "slots b+1 b+1 lanes"]:
    """Within each of the covers, which fill the first lanes."""
    (measure, _, kernel), table = objective.scoring, objective.table
    assert kernel is not None
    shards, layout = table.shards, table.layout
    codes = shards.stack([table.slots[slot] for slot in block.slots], layout.block_slots)
    arrays = codes, objective.whole_rows, shards.stack(covers, layout.lanes, per_item=32)
    edges, n_below = (np.moveaxis(x, -1, 0) for x in jax.device_get(bins))
    n_rows = np.diff(n_below, axis=-1)
    _, a, b = n_rows.shape
    options = measure, padded_length(objective.n_rows), layout.backend, shards.mesh
    whole = getattr(measure, "method", None) == "subsample"
    tasks = [
        np.array([lane, part, n_parts], np.int32)
        for lane in range(len(covers))
        for n_parts in [1 if whole else kernel.n_parts(int(n_below[lane, 0, -1]), a * b)]
        for part in range(n_parts)
    ]

    def one_task(task: np.ndarray) -> np.ndarray:
        query = kernel.points, edges[task[0]], n_rows[task[0]], task
        return np.asarray(shards.local(parent_pair_sums(*arrays, *query, *options)))

    sums = np.zeros((a, b, b, layout.lanes), np.float32)
    for task, part in zip(tasks, runner.map(one_task, tasks, share), strict=True):
        sums[..., task[0]] += part
    return score_pair_sums(sums, below, objective.on_device[1], measure)
