"""Which rows belong together, such as the pupils of one school or the flights of one day.

`groups=` is a column's name, several names, or an array. With several names, each combination of
values is a group:

    month  day      code
        1    7         0
        2    7         2
        1    9         1
        1    7         0

Codes follow the sorted values, so they depend neither on the order of the rows nor on the process.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.checks import warn
from flexi_jax.phrases import keyword, option
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import is_column, read_column
from flexi_jax.table.sharing import shared_column

Codes = Annotated[np.ndarray, "m"]

_SHORT_RANGE = 2**20  # integers in a range of this length are counted faster than they are sorted


class Groups(NamedTuple):
    codes: Codes  # int32 from 0 to n_groups - 1, for this process's kept rows
    n_groups: int  # over all processes
    columns: tuple[str, ...]  # empty if the groups came as an array
    used: frozenset[str]  # a column of the groups' own names, of which no rule can speak


def read_groups(
    table: Table, given: Any, kept: Mask | None = None, gather: Gather = alone
) -> Groups | None:
    """The groups of the kept rows. As in SQL's GROUP BY, a missing value is one more value."""
    names, columns = together(lambda: _read_columns(table, given), gather)
    check_agreement({"groups": (names, len(columns))}, gather)
    if not columns:
        return None
    columns = [shared_column(x if kept is None else x.take(kept), gather) for x in columns]
    codes, n_groups = codes_of(columns[0], gather)
    for column in columns[1:]:
        more, n_values = codes_of(column, gather)
        codes, n_groups = _ranks(codes.astype(np.int64) * n_values + more, gather)
    if n_groups < 2:
        raise ValueError(
            f"{keyword('groups')} puts all rows in one group, in which nothing can be told from "
            f"chance; name a column that varies, or leave {keyword('groups')} out"
        )
    _warn_of_missing(columns, gather)
    is_label = len(names) == 1 and not columns[0].ordered
    return Groups(codes, n_groups, names, frozenset(names if is_label else ()))


def _read_columns(table: Table, given: Any) -> tuple[tuple[str, ...], list[Column]]:
    if given is None:
        return (), []
    if names := _names(table, given):
        return names, [table.column(name) for name in names]
    if not is_column(given) or getattr(given, "ndim", 1) != 1:
        raise TypeError(
            f"{option('groups')} must be a column's name, a list of names, or an array with one "
            f"value per row, not this {type(given).__name__}"
        )
    column = read_column("groups", given)
    if len(column.values) != table.n_rows:
        raise ValueError(
            f"there are {len(column.values):,} values in groups for {table.n_rows:,} rows; "
            "give one per row, or a column's name"
        )
    warn_if_reordered(table, given, "groups")
    return (), [column]


def _names(table: Table, given: Any) -> tuple[str, ...]:
    """Empty if `given` holds values. A list as long as the table does, unless it names columns."""
    given = [given] if table.is_label(given) else given
    if not isinstance(given, list | tuple) or len(given) > len(table.names):
        return ()
    if len(given) == table.n_rows and not all(isinstance(x, str) and x in table for x in given):
        return ()
    return tuple(dict.fromkeys(table.resolve(name, "groups column") for name in given))


def codes_of(column: Column, gather: Gather) -> tuple[Codes, int]:
    """A code for each distinct value, in their order, and the number of codes."""
    ranks, n_values = _ranks(column.known, gather)
    has_missing = any(gather(column.missing is not None))
    if column.missing is None:
        return ranks, n_values + has_missing
    codes = np.full(len(column.values), n_values, np.int32)
    codes[column.present] = ranks
    return codes, n_values + 1


def _ranks(values: Annotated[np.ndarray, "m"], gather: Gather) -> tuple[Codes, int]:
    """Each value's place among the distinct values of all processes, and their number."""
    own, places = _distinct(values)
    parts = gather(own)
    if len(parts) == 1:
        return places.astype(np.int32, copy=False), len(own)
    distinct = np.unique(np.concatenate(parts))
    return np.searchsorted(distinct, own).astype(np.int32)[places], len(distinct)


def _distinct(
    values: Annotated[np.ndarray, "m"],
) -> tuple[Annotated[np.ndarray, "distinct"], Codes]:
    if values.dtype.kind == "i" and len(values):
        lowest = int(values.min())
        if int(values.max()) - lowest < max(_SHORT_RANGE, len(values)):
            offsets = np.subtract(values, lowest, dtype=np.int64)
            occurs = np.bincount(offsets) > 0
            places = np.cumsum(occurs, dtype=np.int32) - np.int32(1)
            return (np.flatnonzero(occurs) + lowest).astype(values.dtype), places[offsets]
    return np.unique(values, return_inverse=True)


def _warn_of_missing(columns: list[Column], gather: Gather) -> None:
    gaps = [column.missing for column in columns if column.missing is not None]
    if count := sum(gather(int(np.logical_or.reduce(gaps).sum()) if gaps else 0)):
        rows = "1 row has" if count == 1 else f"{count:,} rows have"
        warn(
            f"{rows} a missing value in {keyword('groups')}, and all such values count as one; if "
            "those rows are unrelated, give each a value of its own"
        )
