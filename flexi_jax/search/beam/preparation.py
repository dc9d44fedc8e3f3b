"""Start to compile the beam's steps, which depend on no scorer but for its priority."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from flexi_jax.kernels.beam import Priority, Shortlist, keep_best, line_up, sift
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.covers import Request, narrow_covers
from flexi_jax.kernels.layout import SHELF_SLOTS, Layout
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.shards import Shards


def prepare_beam(
    layout: Layout, shards: Shards, priority: Priority | None, n_proposals: Iterable[int]
) -> None:
    """`n_proposals` holds the numbers of conditions that the scorer gives per slot and parent."""
    page, backend, count = layout.page, layout.backend, np.int32(0)
    pool, beam = (_candidates_like(n, layout.depth, layout.fields) for n in (layout.pool, page))
    for k in n_proposals:
        proposals = _ints(layout.block_slots, layout.fields + 1, k, layout.lanes)
        keep_best.prepare(pool, proposals, _ints(layout.block_slots, layout.lanes, 2), beam, count)
    seen, hashes = (jax.ShapeDtypeStruct((n, 2), np.uint32) for n in (layout.seen, page))
    line_up.prepare(pool, seen, np.False_, page, priority)
    request = Request(beam.rules, _ints(page))
    if shards.mesh is None:
        like, m = Chunks(shards, backend.chunk_rows).like, backend.chunk_rows
        covers, all_rows = (like((n, m // 32), np.uint32) for n in (page, 1))
        by_rows = covers, all_rows, like((SHELF_SLOTS, m // 4), np.uint32)
        narrow_covers.prepare(
            *by_rows, _ints(SHELF_SLOTS, 2), request, hashes, _ints(2), backend, None
        )
    sift.prepare(pool, Shortlist(_ints(page), request, seen), hashes, count)


@lru_cache
def _candidates_like(n: int, depth: int, fields: int) -> Candidates:
    blank = Candidates.blank(n, depth, fields)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), blank)


def _ints(*shape: int) -> Any:
    return jax.ShapeDtypeStruct(shape, np.int32)
