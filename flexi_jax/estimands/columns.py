"""How estimands read their own columns, and what they say if one is not as it must be."""

from typing import Any

import numpy as np

from flexi_jax.checks import listed
from flexi_jax.estimands.base import Unit
from flexi_jax.estimands.estimator import PerRow
from flexi_jax.estimands.sample import Sample
from flexi_jax.processes import alone
from flexi_jax.table.column import Mask
from flexi_jax.table.target.outputs import clip_extremes

_ANSWERS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


def amounts(sample: Sample, name: Any) -> PerRow:
    """Numbers, where "yes" and "no" count as 1 and 0."""
    column = sample.column(name)
    if not column.has_levels or not any(isinstance(level, str) for level in column.levels):
        return sample.numbers(name)
    answers = [_ANSWERS.get(str(level).strip().lower(), np.nan) for level in column.levels]
    if np.isnan(values := np.array(answers)[column.values]).any():
        raise TypeError(
            f"column {column.name!r} holds {listed(column.levels, 3)}, but must hold numbers, "
            "Booleans, or yes and no; convert it, as by comparing it with the value of interest"
        )
    return values


def is_binary(values: PerRow) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def clipped(values: PerRow, among: Mask) -> PerRow:
    """With the few most extreme of these rows pulled in, so that no handful has much of a say.

    Callers pass the rows that have an amount: if those are rare, they are all there is to find.
    """
    values = values.copy()
    if among.any():
        clip_extremes(some := values[among], alone)
        values[among] = some
    return values


def unit_of(sample: Sample, name: Any) -> Unit:
    return "duration" if sample.column(name).kind == "duration" else "number"


def refuse(bad: Mask, sample: Sample, cause: str, remedy: str) -> None:
    """Raises if any row that counts is bad."""
    if count := int(np.count_nonzero(bad & (sample.weights > 0))):
        raise ValueError(f"{cause} in {count:,} row{'s' * (count > 1)}; {remedy}")
