"""A note on columns that seem to name groups of rows, when the search took rows as independent.

A name alone proves little, so the target must confirm it. Put the column's values in order, and
compare each one's mean with the next one's (von Neumann's successive differences):

    a quantity, such as age      1.0  1.1  1.2  1.3    neighbours differ as little as rows allow
    an identifier                0.2  1.9 -0.7  1.1    each value has a level of its own
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import numpy as np

from flexi_jax.phrases import keyword, phrase
from flexi_jax.processes import Gather, alone
from flexi_jax.rules import Rule
from flexi_jax.rules.literals import format_name
from flexi_jax.table.coding import CodedColumn
from flexi_jax.table.frames import Table
from flexi_jax.table.groups import codes_of
from flexi_jax.table.skipping import ALL_RARE, IDENTIFIER_NAME
from flexi_jax.table.target import Target

_UNIT_NAME = re.compile(
    r"(patient|subject|participant|person|user|customer|client|account|household|family|school"
    r"|classroom|hospital|clinic|site|store|shop|session|visitor|device|batch|cluster|group)"
    r"([\W_]*(id|no|nr|num|number|code|name))?",
    re.IGNORECASE,
)
_FEWEST_VALUES = 10
_MOST_ROWS = 2**17  # the first so many tell enough
_MOST_ROWS_TO_REREAD = 2**20
_MOST_NOTES = 2
# The variance between neighbours must be this many times what rows explain, and clearly so.
_LEAST_RATIO, _LEAST_Z = 1.5, 4


def repeated_identifiers(
    rules: Sequence[Rule],
    values: Callable[[slice], np.ndarray],
    table: Table,
    target: Target,
    coded: Sequence[CodedColumn],
    skipped: Mapping[str, str],
    gather: Gather,
) -> list[str]:
    """`values` gives the target for a slice of this process's kept rows."""
    if not rules:
        return []
    dates = {x.description.name for x in coded if x.description.kind in ("date", "datetime")}
    searched = {x.description.name for x in coded}
    suspects = [
        name
        for name in table.names
        if name in dates
        or skipped.get(name) == ALL_RARE
        or (name not in skipped and (IDENTIFIER_NAME.search(name) or _UNIT_NAME.fullmatch(name)))
        if name not in target.used and (name in searched or table.n_rows <= _MOST_ROWS_TO_REREAD)
    ]
    own = [name for name in suspects if _names_groups(table, name, target, values)]
    return [
        phrase(
            "Rows with the same {} resemble each other, so findings may be chance. If it "
            "identifies groups of rows, pass {}.",
            format_name(name),
            keyword("groups", name),
        )
        for name in sorted(set().union(*gather(own)))[:_MOST_NOTES]
    ]


def _names_groups(
    table: Table, name: str, target: Target, values: Callable[[slice], np.ndarray]
) -> bool:
    try:
        column = table.column(name)
    except (TypeError, ValueError):  # the caller may have ignored it for that very reason
        return False
    column = column if target.kept is None else column.take(target.kept)
    counts = column.present[:_MOST_ROWS]
    if target.exact_weights is not None:
        counts &= target.exact_weights[:_MOST_ROWS] > 0
    codes, n_values = codes_of(column.take(rows := np.flatnonzero(counts)), alone)
    if n_values < _FEWEST_VALUES or len(rows) < 1.5 * n_values:
        return False
    return _is_jagged(codes, values(slice(_MOST_ROWS))[rows])


def _is_jagged(codes: Annotated[np.ndarray, "m"], values: Annotated[np.ndarray, "m"]) -> bool:
    sizes = np.bincount(codes)
    means, n_values = np.bincount(codes, values) / sizes, len(sizes)
    within = np.square(values - means[codes]).sum() / (len(codes) - n_values)
    between = np.mean(np.diff(means) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1]))
    spread_of_ratio = np.sqrt(3 / n_values + 2 / (len(codes) - n_values))
    return bool(between > within * max(_LEAST_RATIO, 1 + _LEAST_Z * spread_of_ratio))
