"""The intervals that cuts in the gaps between a column's values make."""

import itertools
from dataclasses import replace

from flexi_jax.results.bounds import Gap, interval_in_gaps
from flexi_jax.rules import Interval
from flexi_jax.table.column import Column


def intervals_between(column: Column, gaps: list[Gap]) -> list[Interval]:
    """For ascending gaps. The outer intervals are open."""
    if not gaps:
        return [interval_in_gaps(column, None, None)]
    ending = [interval_in_gaps(column, None, gap) for gap in gaps]
    bounds = itertools.pairwise([None, *(interval.upper for interval in ending), None])
    return [replace(ending[0], lower=lower, upper=upper) for lower, upper in bounds]
