"""Polishing: coordinate ascent over the conditions of one rule, as pure steps.

One step takes the condition whose turn it is, and

    tally_turn      adds up its column's histogram, within the rule's other conditions;
    propose_move    lets the scorer pick the condition's best form from that histogram;
    mark_move       finds the rows of that form, and counts those shared with the report's rules;
    settle          takes the move, drops the condition, or leaves it.

For `age > 30 and city = Oslo`, the first step may move the bound to 33. That gives `city` another
turn, which may add Bern, which gives `age` another. The ascent ends when no condition is waiting.

The passes over rows are in `marks.py`, and the decisions in `ascent.py`. Here they are one loop.
"""

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array, lax

from flexi_jax.backends import Backend
from flexi_jax.kernels.ascent import Ascent, Limits, Mover, propose_move, settle
from flexi_jax.kernels.increments import side_by_side
from flexi_jax.kernels.marks import Chunk, Marks, mark_move, mark_rule, rule_cover, turn_histogram
from flexi_jax.kernels.tallies import Channels
from flexi_jax.runtime.programs import QUICK_BUILD, program


@program(static_argnames=["mover", "n_codes", "n_classes", "backend"], cpu_options=QUICK_BUILD)
def ascend(
    ascent: Ascent,
    chunk: Chunk,
    n_rows: Array,
    limits: Limits,
    context: Any,
    mover: Mover,
    n_codes: int,
    n_classes: int,
    backend: Backend,
) -> tuple[Ascent, Annotated[Array, "m/32"]]:
    """All steps and the final cover in one call, for rows that fit in one chunk of one device."""
    n_channels = Channels.of(chunk.rows, n_classes).n_sums

    def step(state: tuple[Ascent, Marks]) -> tuple[Ascent, Marks]:
        (ascent, marks), empty = state, jnp.zeros((n_channels, n_codes), jnp.float32)
        histogram = turn_histogram(
            empty, ascent, marks, chunk, n_rows, n_classes, backend, side_by_side
        )
        move = propose_move.function([histogram], ascent, limits, context, mover)
        none = jnp.zeros((len(limits.sizes) + 1, 2), jnp.int32)
        proposal = ascent, move, limits, marks, chunk, n_rows
        marks, overlaps = mark_move.function(none, *proposal, backend, None)
        return settle.function(ascent, move, [overlaps], limits), marks

    marks = mark_rule.function(ascent.rule, chunk, n_rows, backend, None)
    ascent, marks = lax.while_loop(lambda x: x[0].waiting.any(), step, (ascent, marks))
    return ascent, rule_cover.function(ascent, marks, chunk.all_rows)
