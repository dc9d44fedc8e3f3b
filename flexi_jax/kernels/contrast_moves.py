"""The polisher's scorer for findings: the best supported form of one condition.

For `20 < x <= 50`, it tries every single bound, 20 with any other bound, 50 with any other, and
whether x is missing. A set is chosen anew among all of its column's levels.
"""

from dataclasses import dataclass
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.kernels.ascent import FIXED, RANGE, SET, Condition, Histogram, Move
from flexi_jax.kernels.candidates import SLOT_CODES
from flexi_jax.kernels.sets import best_sets, running_sums
from flexi_jax.measures.contrast import (
    DISCOUNT,
    INTERVAL_LENGTH,
    Criteria,
    Sums,
    cut_merit,
    gain,
    is_supported,
    without_row_counts,
)
from flexi_jax.primitives import take


@dataclass(frozen=True)
class ContrastMover:
    """Its context is the fields of `Criteria`, in one array."""

    def best_move(
        self, histogram: Histogram, condition: Condition, least_gain: Array, context: Array
    ) -> Move:
        cells, criteria = without_row_counts(histogram), Criteria(*context)
        branch = (condition.kind == SET) + 2 * (condition.kind == FIXED).astype(jnp.int32)
        branches = _best_range, _best_set, _as_it_is
        best, merit = lax.switch(branch, branches, cells, condition, criteria)
        best = jax.tree.map(lambda x, old: jnp.where(merit > -jnp.inf, x, old), best, condition)
        # The best form is always taken, so the present one needs no merit of its own.
        return Move(best, merit, merit, jnp.maximum(gain(cells.sum(1), criteria), 0))


def _best_range(
    cells: Annotated[Sums, "k codes"], condition: Condition, criteria: Criteria
) -> tuple[Condition, Array]:
    n, edge = condition.n_values, jnp.arange(SLOT_CODES, dtype=jnp.int32)
    cells = cells[:, :SLOT_CODES]
    values = jnp.where((edge < n)[None], cells, 0)
    below = jnp.pad(running_sums(values)[:, :-1], [(0, 0), (1, 0)])
    present, absent = take(below, n, 1)[:, None, None], take(cells, n, 1)[:, None]

    # A row for each bound that stays, with the other at every edge. The first two are open.
    staying = jnp.stack([0 * n, n, condition.start, condition.end])[:, None]
    edge = jnp.minimum(edge, n)[None]
    start, end, is_start = jnp.minimum(staying, edge), jnp.maximum(staying, edge), staying < edge
    at_staying, below = below[:, staying], below[:, None]
    low = jnp.where(is_start[None], at_staying, below)
    high = jnp.where(is_start[None], below, at_staying)
    has_bound = jnp.stack([start > 0, end < n])
    inside, cut = high - low, jnp.stack([low, present - high], axis=1)
    holds = (is_supported(inside[:, None], cut, criteria) | ~has_bound).all(0) & has_bound.any(0)
    discount = jnp.where(has_bound.all(0), np.float32(DISCOUNT**INTERVAL_LENGTH), DISCOUNT)
    merits = jnp.where(holds, gain(inside, criteria) * discount, -jnp.inf).ravel()

    merits = jnp.concatenate([merits, _presence(present[:, 0], absent, criteria)])
    best = lax.argmax(merits, 0, jnp.int32)
    start = take(jnp.concatenate([start.ravel(), jnp.stack([n, 0 * n])]), best)
    end = take(jnp.concatenate([end.ravel(), jnp.stack([n + 1, n])]), best)
    kind = jnp.where(start == n, jnp.int32(FIXED), RANGE)
    return condition._replace(kind=kind, start=start, end=end), merits.max()


def _best_set(
    cells: Annotated[Sums, "k codes"], condition: Condition, criteria: Criteria
) -> tuple[Condition, Array]:
    cells = cells[:, : len(condition.levels)]
    n, code = condition.n_values, jnp.arange(cells.shape[1], dtype=jnp.int32)
    present = jnp.where((code <= n)[None], cells, 0).sum(1, keepdims=True)
    levels = jnp.where((code < n)[None], cells, 0)[:, None]
    in_both_orders = levels.repeat(2, 1), present.repeat(2, 1), np.array([False, True])
    sets = best_sets(*in_both_orders, criteria, len(code))

    presence = _presence(present, take(cells, n + 1, 1)[:, None], criteria)
    merits = jnp.concatenate([sets.merit.ravel(), presence])
    best = lax.argmax(merits, 0, jnp.int32)
    listed = take(sets.listed.reshape(4, -1), best)
    is_set, is_negated, is_absent = best < 4, best >= 2, best == 4
    held = is_set & (listed ^ is_negated) & (code <= n)
    kind, start = jnp.where(is_set, jnp.int32(SET), FIXED), jnp.where(is_absent, n + 1, 0)
    end = jnp.where(is_set, held.sum(dtype=jnp.int32), n + 1 + is_absent.astype(jnp.int32))
    return Condition(kind, n, start, end, held), merits.max()


def _as_it_is(
    cells: Annotated[Sums, "k codes"], condition: Condition, criteria: Criteria
) -> tuple[Condition, Array]:
    code = jnp.arange(cells.shape[1], dtype=jnp.int32)[None]
    is_kept = (code >= condition.start) & (code < condition.end)
    kept, cut = (jnp.where(side, cells, 0).sum(1) for side in (is_kept, ~is_kept))
    return condition, cut_merit(kept, cut, criteria)


def _presence(
    present: Annotated[Sums, "k 1"], absent: Annotated[Sums, "k 1"], criteria: Criteria
) -> Annotated[Array, "2"]:
    """The merits of `is missing` and of `is not missing`."""
    sides = jnp.concatenate([absent, present], axis=1)
    return cut_merit(sides, sides[:, ::-1], criteria)
