"""`given=`: the known causes of a target, read from a table so that they can be held fixed."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from flexi_jax.codes.attributes import N_CODES
from flexi_jax.codes.cutting import cut
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather, together
from flexi_jax.rules import Rule
from flexi_jax.search.controls import Controls, Factor
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.sharing import shared_column

# All causes but the largest are solved for in one dense matrix of this many rows.
_MOST_SOLVED_LEVELS = 4000


def read_controls(
    table: Table,
    given: Sequence[str | Rule],
    kept: Mask | None,
    weights: Annotated[np.ndarray, "m"] | None,
    gather: Gather,
) -> Controls | None:
    """Over the kept rows. A name holds all of a column fixed, and a rule only its own rows."""

    def factor(cause: str | Rule) -> Factor:
        if isinstance(cause, Rule):
            mask = together(lambda: cause.mask(table), gather)
            return Factor((mask if kept is None else mask[kept]).astype(np.uint8), 2)
        column = together(lambda: table.column(cause), gather)
        column = shared_column(column if kept is None else column.take(kept), gather)
        return _levels(column, weights, gather)

    if not (factors := list(map(factor, given))):
        return None
    if (n_solved := sum(sorted(x.n_levels for x in factors)[:-1])) > _MOST_SOLVED_LEVELS:
        raise ValueError(
            f"beside the largest, the columns in {keyword('given')} have {n_solved:,} levels, but "
            f"at most {_MOST_SOLVED_LEVELS:,} can be held fixed; give fewer columns, or coarser "
            "ones"
        )
    return Controls(factors, weights, gather)


def _levels(column: Column, weights: Annotated[np.ndarray, "m"] | None, gather: Gather) -> Factor:
    """Missing values are one more level, and an ordered column is cut into steps.

    Among n rows, 2√n steps leave less of a smooth trend than those rows can tell from chance.
    """
    n_present = sum(gather(np.count_nonzero(column.present)))
    if column.has_levels or not n_present:
        codes = np.where(column.present, column.values, -1).astype(np.int32) + 1
        return Factor(codes, len(column.levels) + 1)
    n_codes = min(2 * math.isqrt(n_present) + 2, N_CODES)
    return Factor(cut(column.values, column.missing, weights, n_codes, gather).codes, n_codes)
