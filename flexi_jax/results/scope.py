"""A table as a result's search saw it, for further searches on the same question."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from flexi_jax.results.contents import Contents
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.opened import Opened


def in_memory(result: Contents, data: Any) -> Table:
    """Each column is read once, with the search's `nominal=` and `ordinal=`, and then kept."""
    table = Table(data) if result.scope is None else result.scope.open(data)
    fetch = cache(lambda place: table.column(table.names[place]))
    return Table(Opened(table.library, table.opened.labels, table.n_rows, fetch))


def free_columns(result: Contents, table: Table, others: Sequence[Any] = ()) -> list[str]:
    """Those that a rule could use. `others` holds further names, or lists of them, to leave out."""
    description, scope, model = result.description, result.scope, result.model
    left_out = {*result.skipped, description.weights_column}
    left_out |= {x for x in result.given if isinstance(x, str)} - set(scope.asked if scope else ())
    if model is not None:
        left_out |= {name for names in model.columns for name in names or ()}
    elif description.in_table:
        left_out |= {spec.name for spec in description.specs}
    left_out |= _names_among(others, table)
    return [x for x in (scope.names if scope else table.names) if x in table and x not in left_out]


def _names_among(given: Any, table: Table) -> set[str]:
    if isinstance(given, str):
        return {given}
    if isinstance(given, list | tuple) and len(given) != table.n_rows:
        return set().union(*(_names_among(item, table) for item in given))
    return set()
