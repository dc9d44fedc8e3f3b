"""Where targets and weights come from: columns of the table, or arrays beside it."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.checks import check_weights, warn
from flexi_jax.phrases import keyword, option
from flexi_jax.processes import Gather, together
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import is_column, is_sparse, read_column
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.target.columns import TargetDescription
from flexi_jax.table.target.weightless import with_stand_in

# Sums of weights are float32, and measures multiply two of them.
_WEIGHT_TOTALS = (1e-12, 1e18)


class Sources(NamedTuple):
    """Columns and weights hold only the kept rows; counts are over all processes.

    In rows of weight 0, the columns hold a stand-in for what the caller gave.
    """

    columns: list[Column]
    in_table: bool
    weights: Annotated[np.ndarray, "m"] | None
    weights_column: str | None
    kept: Annotated[np.ndarray, "rows"] | None
    n_rows: int = 0
    n_missing: int = 0
    has_weightless_rows: bool = False

    @property
    def used(self) -> frozenset[str]:
        names = [column.name for column in self.columns] if self.in_table else []
        return frozenset(names if self.weights_column is None else [*names, self.weights_column])

    def warn_of_missing(self, what: str) -> None:
        if count := self.n_missing:
            rows = "1 row is" if count == 1 else f"{count:,} rows are"
            warn(f"{rows} left out because {what} is missing")


def read_sources(table: Table, target: Any, weights: Any, gather: Gather) -> Sources:
    own = together(lambda: _read_own_rows(table, target, weights), gather)
    layouts, *sizes = zip(*gather(_summary(own, table)), strict=True)
    if len(set(layouts)) > 1:
        raise ValueError("the processes differ in their targets or weights; pass the same on all")
    n_given, n_rows, total_weight = map(sum, sizes)
    if not n_rows:
        cause = "the target is missing in every row" if n_given else "the table has no rows"
        raise ValueError(f"{cause}; pass rows with a known target")
    if own.weights is not None and not _WEIGHT_TOTALS[0] <= total_weight <= _WEIGHT_TOTALS[1]:
        remedy = "scale them to a mean near 1" if total_weight else "some must be positive"
        raise ValueError(f"the weights add up to {total_weight:g}; {remedy}")
    columns = [shared_column(column, gather) for column in own.columns]
    if own.weights is not None and not all(gather(own.weights.all())):
        columns = [with_stand_in(column, own.weights > 0, gather) for column in columns]
        own = own._replace(has_weightless_rows=True)
    return own._replace(columns=columns, n_rows=n_rows, n_missing=n_given - n_rows)


def _summary(own: Sources, table: Table) -> tuple[Hashable, int, int, float]:
    layout = (tuple(column.name for column in own.columns), own.weights is None)
    total = 0.0 if own.weights is None else float(own.weights.sum())
    return layout, table.n_rows, len(own.columns[0].values), total


def _read_own_rows(table: Table, target: Any, weights: Any) -> Sources:
    names = _target_names(table, target)
    columns = _array_columns(target) if names is None else [table.column(x) for x in names]
    _check_length("the target", columns[0], table)
    warn_if_reordered(table, target, "the target")
    gaps = [column.missing for column in columns if column.missing is not None]
    kept = ~np.logical_or.reduce(gaps) if gaps else None
    if kept is not None:
        columns = [column.take(kept) for column in columns]
    name = None
    if weights is not None:
        name = table.resolve(weights, "weights column") if table.is_label(weights) else None
        if name in (names or ()):
            raise ValueError(f"{name!r} is both a target and the weights; choose one")
        weights = read_weights(table, weights, kept)
    return Sources(columns, names is not None, weights, name, kept)


def _target_names(table: Table, target: Any) -> list[str] | None:
    """None if `target` holds values. A list as long as the table does, unless it names columns."""
    if target is None or isinstance(target, set | frozenset):
        raise TypeError(
            f"{option('target')} must be a column name, a list of names or an array, not {target}"
        )
    if table.is_label(target):
        return [table.resolve(target, "target")]
    if not isinstance(target, list | tuple) and not _is_index(target):
        return None
    if len(target) == table.n_rows:
        all_known = len(target) <= len(table.names) and all(x in table for x in target)
        if not all_known or len(set(map(str, target))) < len(target):
            return None
    elif len(target) > len(table.names) or not all(map(table.is_label, target)):
        return None
    if not len(target):
        raise ValueError("the list of targets is empty; name at least one column")
    names = [table.resolve(name, "target") for name in target]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"target {repeated[0]!r} is listed twice; name it once")
    return names


def _is_index(target: Any) -> bool:
    return type(target).__name__ in ("Index", "MultiIndex")


def _array_columns(target: Any) -> list[Column]:
    target = target.toarray() if is_sparse(target) else target
    if isinstance(target, Mapping) or hasattr(target, "columns"):
        frame = Table(target)
        return [frame.column(name) for name in frame.names]
    if isinstance(target, list | tuple) and target and is_column(target[0]):
        if len({np.shape(row) for row in target}) > 1:
            raise ValueError("the target's rows differ in length; give each as many values")
        parts: list[Any] = [list(values) for values in zip(*target, strict=True)]
    elif getattr(target, "ndim", 1) == 1:
        parts = [target]
    else:
        array = np.asanyarray(target)
        parts = list(np.asanyarray(array.T, order="C")) if array.ndim == 2 else []
    if not parts:
        raise ValueError(
            f"{option('target')} must be [rows] or [rows, targets] in shape, not {np.shape(target)}"
        )
    return [read_column(f"y{i}" if len(parts) > 1 else "y", x) for i, x in enumerate(parts)]


def _check_length(what: str, column: Column, table: Table) -> None:
    if len(column.values) != table.n_rows:
        raise ValueError(
            f"there are {len(column.values):,} values in {what} for {table.n_rows:,} rows; "
            "give one per row, or a column's name"
        )


def read_weights(
    table: Table, given: Any, kept: Annotated[np.ndarray, "rows"] | None = None
) -> Annotated[np.ndarray, "m"]:
    """From a column's name or an array, as float64."""
    if table.is_label(given):
        column = table.column(table.resolve(given, "weights column"))
    else:
        column = read_column("weights", given)
    _check_length("weights", column, table)
    warn_if_reordered(table, given, "weights")
    column = column if kept is None else column.take(kept)
    if column.kind in ("number", "decimal") or not len(column.values):
        weights = column.as_float()
    elif column.levels and all(isinstance(level, bool) for level in column.levels):
        weights = np.array([*column.levels, np.nan], np.float64)[column.values]
    else:
        raise TypeError(
            f"{option('weights')} must be numbers, but {column.name!r} is not; convert it"
        )
    check_weights(weights)
    return weights


def weights_again(table: Table, description: TargetDescription, given: Any, what: str) -> Any:
    """The weights for other rows: by default the column that held them, and None for False."""
    if given is None and description.weighted:
        given = description.weights_column
        if given not in table.names:
            raise ValueError(
                f"the {what} were found with weights; pass these rows' own as evaluate(data, "
                f"weights=...), or {keyword('weights', False)} for none"
            )
    return None if given is False else given
