"""A column as a binary, nominal, ordinal or numeric target."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import listed, suggestion
from flexi_jax.phrases import keyword, keyword_choice, option
from flexi_jax.processes import Gather, alone
from flexi_jax.table.column import Column
from flexi_jax.table.scalars import family, level_key, plain
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.target.columns import Role, TargetColumn, TargetSpec
from flexi_jax.table.target.survey import Survey, survey

_AFFIRMATIVE = ("yes", "true")
# Dates and datetimes are both seconds since 1970, and decimals are numbers.
_COMPARABLE_KIND = {"date": "datetime", "decimal": "number"}


def in_role(
    found: Survey, role: Role, positive: Any, weights: np.ndarray | None, gather: Gather
) -> TargetColumn:
    column = found.column
    spec = TargetSpec(column.name, role, column.kind)
    if role == "constant":
        return TargetColumn(spec, column.values)
    if role == "numeric":
        return _as_numbers(found, spec, gather)
    if role == "ordinal":
        return _as_numbers(found, replace(spec, levels=tuple(column.levels)), gather)
    if role == "classes":
        column = _as_classes(column, gather)
        return TargetColumn(replace(spec, levels=tuple(column.levels)), column.values)
    if positive is None:
        stored = _default_positive(found, weights, gather)
        positive, chosen = column.typed(stored), column.values == stored
    else:
        positive, chosen = _named_positive(found, positive, weights, gather)
    ends = (found.lowest, found.highest) if found.two_valued else ()
    levels = tuple(map(column.typed, ends) if ends else column.levels)
    return _as_binary(chosen, replace(spec, levels=levels, positive=positive), gather)


def in_known_role(column: Column, spec: TargetSpec) -> TargetColumn:
    """New rows of a described target. Classes that it did not have come after those it had."""
    if spec.role == "constant":
        return TargetColumn(spec, column.values)
    if spec.role == "numeric":
        if len({_COMPARABLE_KIND.get(kind, kind) for kind in (column.kind, spec.kind)}) > 1:
            raise ValueError(
                f"target {column.name!r} is of kind {column.kind} here, but was of kind "
                f"{spec.kind}; convert it"
            )
        return _as_numbers(survey(column, alone), spec, alone)
    if spec.role == "binary":
        chosen = _equals(column, spec.positive)
        if not chosen.any():
            _check_spelling(column, spec)
        return _as_binary(chosen, spec, alone)
    column = _only_present(column.as_nominal(), alone)
    known = set(map(level_key, spec.levels))
    unseen = [level for level in column.levels if level_key(level) not in known]
    if spec.role == "classes":
        _check_spelling(column, spec)
        levels = (*spec.levels, *unseen)
        return TargetColumn(replace(spec, levels=levels), column.with_levels(levels).values)
    if unseen:
        raise ValueError(
            f"target {column.name!r} holds {listed(unseen)}, with no place in its order "
            f"({listed(spec.levels)}); recode those values, or leave their rows out"
        )
    return _as_numbers(survey(column.with_levels(spec.levels), alone), spec, alone)


def _check_spelling(column: Column, spec: TargetSpec) -> None:
    """Rows with none of the known classes are far more likely spelled differently than new."""
    if spec.levels:
        fits = not column.with_levels(spec.levels).is_empty
    else:
        fits = family(spec.positive) in column.families
    if not fits:
        raise ValueError(
            f"target {column.name!r} holds {listed(column.as_nominal().levels, 3)} here, but held "
            f"{listed(spec.levels or [spec.positive], 3)}; spell its classes the same way"
        )


def _as_numbers(found: Survey, spec: TargetSpec, gather: Gather) -> TargetColumn:
    column, origin = found.column, 0.0
    values, ends = column.values, np.array([found.lowest, found.highest])
    if column.ranked:
        values, ends = column.as_float(), replace(column, values=ends).as_float()
    else:
        if values.dtype.kind in "iu" and max(-int(ends[0]), int(ends[1])) > 2**53:
            origin = float(int(ends[0]) * column.step)
            values, ends = ((x - found.lowest).view(np.uint64) for x in (values, ends))
        if column.step != 1:
            values, ends = values * float(column.step), ends * float(column.step)
    lowest, highest = map(float, ends)
    with np.errstate(over="ignore", invalid="ignore"):
        total, count = np.sum(gather((values.sum(dtype=np.float64), len(values))), axis=0)
    centre = float(total / count) if np.isfinite(total) else lowest / 2 + highest / 2
    return TargetColumn(spec, values, lowest, highest, centre, origin)


def _as_binary(
    chosen: Annotated[np.ndarray, "m"], spec: TargetSpec, gather: Gather
) -> TargetColumn:
    positives, count = np.sum(gather((np.count_nonzero(chosen), len(chosen))), axis=0)
    return TargetColumn(spec, chosen.view(np.int8), 0.0, 1.0, float(positives / count))


def _as_classes(column: Column, gather: Gather) -> Column:
    values = column.values
    if values.dtype.kind == "f" and any(gather((values != np.floor(values)).any())):
        raise ValueError(
            f"this measure needs classes, but target {column.name!r} holds fractions; use "
            f"{keyword_choice('measure', 'auto')}, or list it in {keyword('nominal')}"
        )
    if not column.has_levels:
        return shared_column(column.as_nominal(), gather)
    return _only_present(column, gather)


def _only_present(column: Column, gather: Gather) -> Column:
    counts = _level_weights(column, None, gather)
    present = [level for level, count in zip(column.levels, counts, strict=True) if count]
    return column if counts.all() else column.with_levels(present)


def _level_weights(column: Column, weights: np.ndarray | None, gather: Gather) -> np.ndarray:
    n = len(column.levels)
    own = column.level_counts() if weights is None else np.bincount(column.values, weights, n)
    return np.sum(gather(own), axis=0)


def _default_positive(found: Survey, weights: np.ndarray | None, gather: Gather) -> Any:
    """The higher value; but for text, which has no order, "yes" or "true", or else the rarer."""
    column, both = found.column, (found.highest, found.lowest)
    labels = [column.typed(stored) for stored in both]
    if column.ordered or not any(isinstance(label, str | bytes) for label in labels):
        return found.highest
    for stored, label in zip(both, labels, strict=True):
        if str(label).strip().lower() in _AFFIRMATIVE:
            return stored
    return min(both, key=_level_weights(column, weights, gather).__getitem__)


def _named_positive(
    found: Survey, positive: Any, weights: np.ndarray | None, gather: Gather
) -> tuple[Any, Annotated[np.ndarray, "m"]]:
    column = found.column
    try:
        positive = plain(positive)
    except TypeError:
        raise TypeError(
            f"{option('positive')} must be one value of {column.name!r}, not a "
            f"{type(positive).__name__}; for several, pass a Boolean array as the target"
        ) from None
    if column.has_levels:  # in the column's own spelling: True for 1
        positive = next((level for level in column.levels if level == positive), positive)
    elif isinstance(positive, bool):
        positive = int(positive)
    chosen = np.zeros(len(column.values), bool) if positive is None else _equals(column, positive)
    if not any(gather(chosen.any())):
        values = _only_present(shared_column(column.as_nominal(), gather), gather).levels
        remedy = f"choose from {listed(values)}"
        if isinstance(positive, str):
            remedy = suggestion(positive, values)
        has_weightless_rows = weights is not None and not all(gather(weights.all()))
        place = repr(column.name) + (", rows of weight 0 aside" if has_weightless_rows else "")
        raise ValueError(f"{keyword('positive', positive)} does not occur in {place}; {remedy}")
    return positive, chosen


def _equals(column: Column, value: Any) -> Annotated[np.ndarray, "m"]:
    if column.kind == "number" and isinstance(value, int | float):
        with np.errstate(over="ignore"):
            return column.values == value
    column = column if column.has_levels else column.as_nominal()
    keys = [level_key(level) for level in column.levels]
    if level_key(value) in keys:
        return column.values == keys.index(level_key(value))
    equal = [code for code, level in enumerate(column.levels) if level == value]  # True and 1
    return np.isin(column.values, equal)
