"""`describe`: how each column is read, before any search."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flexi_jax.mining import plan
from flexi_jax.mining.options import SharedOptions
from flexi_jax.results.description import UNREADABLE, ColumnSummary, Description
from flexi_jax.table.coding import Coder
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table

_MOST_LEVELS = 20


def describe(
    data: Any,
    *,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    min_support: float = 10,
) -> Description:
    """Show how each column is read: its type, missing values, range or levels, and any trouble.

    The options mean what they mean for `mine`. Nothing is compiled.

    >>> describe({"age": [25, 40, None], "country": ["NL", "NL", "NL"]})
    3 rows, 2 columns
    column   type     missing  distinct  values    note
    age      number         1         2  25 to 40
    country  nominal        0         1  NL        skipped: constant
    country: use rows in which it varies.
    """
    options = SharedOptions(min_support=min_support)
    table = Table(data, nominal=nominal, ordinal=ordinal)
    plan.check_rows(table.n_rows)
    chosen = table.choose(columns, ignore)
    asked = table.resolve_all(columns)
    fewest = options.fewest_rows(table.n_rows)
    coder = Coder(table, min_support=fewest, skip_row_numbers=True, asked=asked)
    summaries = [_summary(name, coder) for name in table.names if name in chosen]
    return Description(tuple(summaries), table.n_rows, table.library)


def _summary(name: str, coder: Coder) -> ColumnSummary:
    try:
        column = coder.table.column(name)
    except TypeError as error:
        return ColumnSummary(name, UNREADABLE, problem=str(error.__cause__ or error))
    coded = coder.code_column(column)
    is_skipped = isinstance(coded, str)
    return ColumnSummary(
        name,
        column.kind,
        len(column.values) - len(column.known),
        *_contents(column),
        skipped=is_skipped,
        problem=coded if isinstance(coded, str) else coded.doubt,
    )


def _contents(column: Column) -> tuple[int, Any, Any, tuple]:
    """The number of distinct values, the lowest, the highest, and the first levels."""
    distinct, counts = np.unique(column.known, return_counts=True)
    if not len(distinct):
        return 0, None, None, ()
    if not column.ordered:
        commonest = distinct[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
        return len(distinct), None, None, tuple(map(column.typed, commonest))
    levels = tuple(map(column.typed, distinct[:_MOST_LEVELS])) if column.has_levels else ()
    return len(distinct), column.typed(distinct[0]), column.typed(distinct[-1]), levels
