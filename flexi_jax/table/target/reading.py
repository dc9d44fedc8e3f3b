"""The caller's target, checked, and in the form that its measure takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import warn
from flexi_jax.codes.passes import count_integers
from flexi_jax.measures import ClassMeasure, Measure
from flexi_jax.measures.by_value import with_attributes
from flexi_jax.measures.divergence import Divergence
from flexi_jax.measures.units import standard_form
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather, alone
from flexi_jax.table.column import Column
from flexi_jax.table.disguised import held_as_text
from flexi_jax.table.frames import Table
from flexi_jax.table.skipping import DOUBTS
from flexi_jax.table.target.classes import joint_classes
from flexi_jax.table.target.columns import TargetColumn, TargetDescription
from flexi_jax.table.target.measures import as_measure, choose_measure, choose_roles, relation_of
from flexi_jax.table.target.roles import in_known_role, in_role
from flexi_jax.table.target.sources import Sources, read_sources, weights_again
from flexi_jax.table.target.survey import survey

_BLOCK_CELLS = 2**19
_MOST_LABELS = 20


@dataclass(frozen=True, eq=False)
class Target:
    """All arrays but `kept` are over this process's kept rows."""

    measure: Measure  # with its number of classes or its levels filled in
    kept: Annotated[np.ndarray, "rows"] | None  # the rows with a known target; None if all
    y: Annotated[np.ndarray, "m ..."]  # int32 joint classes, or float32 in standard form
    spread: Annotated[np.ndarray, "d"]  # what each target was divided by
    weights: Annotated[np.ndarray, "m"] | None  # float32
    n_rows: int  # kept rows over all processes
    used: frozenset[str]  # the table's columns that serve as target or weights
    description: TargetDescription
    varying: tuple[TargetColumn, ...]  # the targets that are not left out, at full precision
    exact_weights: Annotated[np.ndarray, "m"] | None  # float64
    groups: Annotated[np.ndarray, "m"] | None = None  # whose rows are permuted together

    @property
    def n_targets(self) -> int:
        return len(self.varying)

    def exact_y(self) -> Annotated[np.ndarray, "m ..."]:
        """`y` as the array interface takes it: in the targets' own units."""
        if _takes_classes(self.measure):
            return self.y
        return _block(self.varying, slice(None), self.measure).reshape(self.y.shape)


def read_target(
    table: Table, target: Any, positive: Any, measure: Any, weights: Any, gather: Gather = alone
) -> Target:
    sources = read_sources(table, target, weights, gather)
    surveys = [survey(column, gather) for column in sources.columns]
    is_automatic = isinstance(measure, str) and measure == "auto"
    measure = choose_measure(surveys, positive) if is_automatic else as_measure(measure)
    roles = choose_roles(measure, surveys, positive, sources.has_weightless_rows)
    columns = [
        in_role(found, role, positive if index == 0 else None, sources.weights, gather)
        for index, (found, role) in enumerate(zip(surveys, roles, strict=True))
    ]
    result = build_target(sources, columns, measure, gather)
    if getattr(result.measure, "pooled", False) and getattr(result.measure, "n_classes", 0) == 1:
        raise ValueError(
            "every row has a target value of its own, so no subgroup can stand out; "
            "choose targets with fewer values"
        )
    sources.warn_of_missing("the target")
    if is_automatic or measure.target == "any":
        for source, column in zip(sources.columns, columns, strict=True):
            # A few labels in an array are text on purpose, as nominal= cannot name it.
            few_labels = not sources.in_table and len(source.levels) <= _MOST_LABELS
            is_meant = source.ordered or source.name in table.nominal or few_labels
            if column.spec.role == "classes" and not is_meant:
                _warn_of_doubt(source, column)
    return result


def read_columns_again(
    table: Table, description: TargetDescription, target: Any, weights: Any
) -> tuple[Sources, list[TargetColumn]]:
    """The described targets in other rows, where they may be constant or have new classes."""
    specs = description.specs
    if target is None and not description.in_table:
        raise ValueError("the target was an array; pass these rows' own as evaluate(data, target)")
    weights = weights_again(table, description, weights, "subgroups")
    target = [spec.name for spec in specs] if target is None else target
    sources = read_sources(table, target, weights, alone)
    if len(sources.columns) != len(specs):
        raise ValueError(
            f"the result has {len(specs)} targets, not {len(sources.columns)}; pass as many"
        )
    by_name = {column.name: column for column in sources.columns}
    given = sources.columns
    if set(by_name) == {spec.name for spec in specs}:
        given = [by_name[spec.name] for spec in specs]
    columns = [in_known_role(column, spec) for column, spec in zip(given, specs, strict=True)]
    sources.warn_of_missing("the target")
    return sources, columns


def _warn_of_doubt(source: Column, classes: TargetColumn) -> None:
    doubt = source.doubt
    if doubt is None and not source.categorical:
        counts = count_integers(classes.values, 0, classes.n_classes)
        doubt = held_as_text(classes.spec.levels, counts)
    if doubt is not None:
        warn(
            f"target {source.name!r} seems to have {doubt}, so each value counts as a class; "
            f"{DOUBTS[doubt]}, or list it in {keyword('nominal')} if its values are labels"
        )


def build_target(
    sources: Sources, columns: list[TargetColumn], measure: Measure, gather: Gather = alone
) -> Target:
    varying = tuple(column for column in columns if column.spec.role != "constant")
    if measure.target == "any":  # it works on `varying`, and needs no copy
        y, spread = np.empty((len(columns[0].values), 0), np.float32), np.ones(1)
    elif _takes_classes(measure):
        y, measure = _classes(varying, measure, sources.weights is not None, gather)
        spread = np.ones(1)
    else:
        levels = [x.n_classes if x.spec.role == "ordinal" else 0 for x in varying]
        measure = measure.with_levels(levels)
        y, spread = _numbers(varying, measure)
    weights = sources.weights
    description = TargetDescription(
        tuple(column.spec for column in columns),
        relation_of(measure),
        sources.in_table,
        weights is not None,
        sources.weights_column,
    )
    return Target(
        measure=measure,
        kept=sources.kept,
        y=y,
        spread=spread,
        weights=None if weights is None else weights.astype(np.float32),
        n_rows=sources.n_rows,
        used=sources.used,
        description=description,
        varying=varying,
        exact_weights=weights,
    )


def _takes_classes(measure: Measure) -> bool:
    return measure.target == "classes" or isinstance(measure, ClassMeasure)


def _classes(
    columns: Sequence[TargetColumn], measure: Measure, weighted: bool, gather: Gather
) -> tuple[Annotated[np.ndarray, "m"], Measure]:
    is_divergence = isinstance(measure, Divergence)
    if len(columns) == 1 and not is_divergence:  # a user's score may rely on the levels' numbers
        codes, n_classes, pooled = columns[0].values, columns[0].n_classes, False
    else:
        codes, n_classes, pooled = joint_classes(columns, is_divergence and not weighted, gather)
    if not isinstance(measure, ClassMeasure):
        return codes.astype(np.float32), measure
    filled = {"n_classes": n_classes} | ({"pooled": pooled} if is_divergence else {})
    return codes.astype(np.int32, copy=False), with_attributes(measure, **filled)


def _numbers(
    columns: Sequence[TargetColumn], measure: Measure
) -> tuple[Annotated[np.ndarray, "m ..."], Annotated[np.ndarray, "d"]]:
    extents = np.array([[x.lowest, x.highest, x.centre] for x in columns]).T
    if not measure.standardised:
        extents += [column.origin for column in columns]
        for column, size in zip(columns, np.abs(extents).max(0), strict=True):
            if size > float(np.finfo(np.float32).max):
                raise ValueError(
                    f"target {column.spec.name!r} is too large for float32; divide it by a "
                    f"constant, or declare {measure.name} standardised"
                )
    m, d = len(columns[0].values), len(columns)
    lowest, highest, mean = extents
    y, step = np.empty((m, d), np.float32), max(_BLOCK_CELLS // d, 1)
    for start in range(0, max(m, 1), step):
        rows = slice(start, start + step)
        block = _block(columns, rows, measure)
        y[rows], spread = standard_form(block, lowest, highest, mean, measure)
    return (y if d > 1 or measure.compares_distributions else y[:, 0]), spread


def _block(
    columns: Sequence[TargetColumn], rows: slice, measure: Measure
) -> Annotated[np.ndarray, "m d"]:
    block = np.array([column.values[rows] for column in columns], np.float64).T
    return block if measure.standardised else block + [column.origin for column in columns]
