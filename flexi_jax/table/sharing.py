"""Agreement on columns between processes that each hold some of the rows."""

from dataclasses import replace

import numpy as np

from flexi_jax.processes import Gather, alone, together
from flexi_jax.table.column import Column, if_any, recode
from flexi_jax.table.scalars import level_key


def shared_column(column: Column, gather: Gather = alone) -> Column:
    """The column with the same kind, dtype, unit and levels on every process."""
    if gather is alone:
        return column
    parts = gather((replace(column, values=column.values[:0], missing=None), column.is_empty))
    if len(parts) == 1:
        return column
    # A process without values cannot know the column's type, and has no say in it.
    forms = [form for form, is_empty in parts if not is_empty] or [parts[0][0]]
    _check_types(forms)
    if column.is_empty:
        column = _all_missing(forms[0], len(column.values))
    if column.kind == "nominal":
        levels = {level_key(level): level for form in forms for level in form.levels}
        return column.with_levels([levels[key] for key in sorted(levels)])
    if column.kind == "ordinal":
        return replace(column, declared=any(form.declared for form in forms))
    if column.kind == "decimal":
        return _shared_decimals(column, forms, gather)
    if column.kind == "number":
        return together(lambda: _in_common_dtype(column, forms), gather)
    finest = min(forms, key=lambda form: form.step)
    return together(lambda: _in_steps_of(column, finest), gather)


def _check_types(forms: list[Column]) -> None:
    first = forms[0]
    for other in forms[1:]:
        if other.kind != first.kind:
            difference = f"is of kind {first.kind} on one process and {other.kind} on another"
        elif (other.zone is None) != (first.zone is None):
            difference = "has a time zone on some processes only"
        elif first.kind == "ordinal" and tuple(other.levels) != tuple(first.levels):
            difference = "has different ordered levels on different processes"
        else:
            continue
        raise ValueError(f"column {first.name!r} {difference}; give it one type everywhere")


def _all_missing(form: Column, n_rows: int) -> Column:
    blank = -1 if form.has_levels else np.nan if form.values.dtype.kind == "f" else 0
    values = np.full(n_rows, blank, form.values.dtype)
    return replace(form, values=values, missing=if_any(np.ones(n_rows, bool)))


def _in_common_dtype(column: Column, forms: list[Column]) -> Column:
    dtype = np.result_type(*(form.values.dtype for form in forms))
    rounds = dtype.kind == "f" and column.values.dtype.kind != "f"
    if rounds and _largest(column) > 2**53:
        raise ValueError(
            f"column {column.name!r} holds integers beyond 2^53 and has another type on another "
            "process; give it one type everywhere"
        )
    return replace(column, values=column.values.astype(dtype, copy=False))


def _largest(column: Column) -> int:
    known = column.values[column.present]
    return max(-int(known.min(initial=0)), int(known.max(initial=0)))


def _fits(column: Column, finest: Column) -> bool:
    factor = column.step / finest.step
    return factor == 1 or max(_largest(column), 1) * factor < 2**63


def _in_steps_of(column: Column, finest: Column) -> Column:
    if not _fits(column, finest):
        raise ValueError(
            f"column {column.name!r} does not fit the unit {finest.unit!r} that another process "
            "uses; give it one unit everywhere"
        )
    values = column.values.astype(np.int64, copy=False)
    if column.step != finest.step:
        values = values * int(column.step / finest.step)
    return replace(column, values=values, unit=finest.unit, zone=finest.zone, scale=finest.scale)


def _shared_decimals(column: Column, forms: list[Column], gather: Gather) -> Column:
    finest = min(forms, key=lambda form: form.step)
    if not any(form.ranked for form in forms) and all(gather(_fits(column, finest))):
        return _in_steps_of(column, finest)
    labelled = column.as_nominal()
    ranked = tuple(sorted(set().union(*gather(labelled.levels))))
    ranks = {value: rank for rank, value in enumerate(ranked)}
    values = recode(labelled.values, [ranks[value] for value in labelled.levels])
    return replace(column, values=values, scale=0, ranked=ranked)
