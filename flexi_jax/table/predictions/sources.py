"""Where y_true and the predictions come from: columns of the table, or arrays beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import listed
from flexi_jax.phrases import option
from flexi_jax.processes import Gather, alone
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.readers.libraries import read_column
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.target.weightless import only_levels_of


@dataclass(frozen=True, eq=False)
class Given:
    """One argument of the caller: a column, or a column per class."""

    role: str  # the argument's name
    columns: list[Column]
    names: tuple[str, ...] | None  # None for an array
    dtype: Any = None  # of an array, whose 16-bit floats are float32 in `columns`

    @property
    def is_wide(self) -> bool:
        return len(self.columns) > 1

    @cached_property
    def has_numbers(self) -> bool:
        return all(column.families <= {"numbers"} or _is_boolean(column) for column in self.columns)

    @cached_property
    def numbers(self) -> Annotated[np.ndarray, "m ..."]:
        """As float64, with False and True as 0 and 1."""
        if not self.has_numbers:
            held = next(x for x in self.columns if x.families - {"numbers"}).as_nominal().levels
            raise TypeError(
                f"{option(self.role)} must be numbers here, but holds {listed(held, 3)}"
            )
        values = np.column_stack([_as_floats(column) for column in self.columns])
        if np.isinf(values).any():
            raise ValueError(
                f"{option(self.role)} holds infinite values; clip them, or leave those rows out"
            )
        return values if self.is_wide else values[:, 0]

    @cached_property
    def is_whole(self) -> bool:
        return self.has_numbers and bool((self.numbers == np.floor(self.numbers)).all())

    @property
    def is_discrete(self) -> bool:
        return not self.has_numbers or self.is_whole

    @cached_property
    def is_within_one(self) -> bool:
        return self.has_numbers and bool(self.numbers.min() >= 0 and self.numbers.max() <= 1)

    @cached_property
    def labels(self) -> Column:
        return self.columns[0].as_nominal()

    @property
    def precision(self) -> np.dtype:
        """The type of float that the values came in."""
        dtype = self.columns[0].values.dtype
        return dtype if dtype.kind == "f" else np.dtype(np.float64)

    def rounded_alike(self, number: float) -> float:
        """As the values were rounded. In float32, 0.6 is a little more than in float64."""
        is_float = isinstance(self.dtype, np.dtype) and self.dtype.kind in "fV"
        with np.errstate(over="ignore"):
            return float((self.dtype if is_float else self.precision).type(number))

    @property
    def headings(self) -> list[str] | None:
        """The columns' names, unless they are an array's or the 0, 1, 2 of a new frame."""
        names = [column.name for column in self.columns]
        is_default = names == list(map(str, range(len(names))))
        return None if is_default or len(set(names)) < max(len(names), 2) else names

    def as_given(self) -> Annotated[np.ndarray, "m ..."]:
        """For a loss of the caller's own, which may index with whole numbers. Always a copy."""
        parts = [_as_given(column) for column in self.columns]
        return np.column_stack(parts) if self.is_wide else parts[0]

    def of_all_processes(self, kept: Annotated[np.ndarray, "m"] | None, gather: Gather) -> "Given":
        columns = [column if kept is None else column.take(kept) for column in self.columns]
        if gather is not alone:
            columns = [shared_column(column, gather) for column in columns]
            columns = [replace(x, values=np.concatenate(gather(x.values))) for x in columns]
        return replace(self, columns=columns)

    def with_stand_ins(self, has_weight: Mask) -> "Given":
        """Rows of weight 0 repeat the first other row, so that what they held cannot matter."""
        rows = np.where(has_weight, np.arange(len(has_weight)), has_weight.argmax())
        columns = [only_levels_of(has_weight, column, alone) for column in self.columns]
        return replace(self, columns=[column.take(rows) for column in columns])


def read_given(table: Table, role: str, value: Any) -> Given:
    if value is None or callable(value) or hasattr(value, "predict"):
        raise TypeError(
            f"{option(role)} must be a column's name or an array with a value per row, not "
            f"{'None' if value is None else 'a model; pass its predictions'}"
        )
    if (names := _names(table, role, value)) is not None:
        return Given(role, [table.column(name) for name in names], names)
    columns = _array_columns(role, value)
    if (length := len(columns[0].values)) != table.n_rows:
        remedy = "transpose it" if len(columns) == table.n_rows else "give one per row"
        raise ValueError(
            f"{option(role)} has {length:,} values for {table.n_rows:,} rows; {remedy}"
        )
    warn_if_reordered(table, value, role)
    return Given(role, columns, None, getattr(value, "dtype", None))


def _names(table: Table, role: str, value: Any) -> tuple[str, ...] | None:
    if table.is_label(value):
        return (table.resolve(value, f"{option(role)} column"),)
    is_list = isinstance(value, list | tuple) or type(value).__name__ == "Index"
    if not is_list or not 0 < len(value) <= len(table.names):
        return None
    if len(value) == table.n_rows and not set(map(str, value)) <= set(table.names):
        return None
    if not all(isinstance(name, str) for name in value):
        return None
    return tuple(table.resolve(name, f"{option(role)} column") for name in value)


def _array_columns(role: str, value: Any) -> list[Column]:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        frame = Table(value)
        columns = [frame.column(name) for name in frame.names]
    elif isinstance(value, list | tuple) and value and np.ndim(value[0]):
        columns = _array_columns(role, np.array(value))
    elif getattr(value, "ndim", 1) == 1:
        columns = [read_column(role, value)]
    else:
        array = np.asanyarray(value)
        columns = [read_column(role, x) for x in array.T] if array.ndim == 2 else []
    if not columns:
        raise ValueError(
            f"{option(role)} must be [rows] or [rows, classes] in shape, not {np.shape(value)}"
        )
    return columns


def _is_boolean(column: Column) -> bool:
    return column.has_levels and all(isinstance(level, bool) for level in column.levels)


def _as_floats(column: Column) -> Annotated[np.ndarray, "m"]:
    if column.has_levels:
        return np.array(column.levels, np.float64)[column.values]
    return column.as_float()


def _as_given(column: Column) -> Annotated[np.ndarray, "m"]:
    if column.kind == "number":
        return column.values.copy()
    return column.as_float() if column.kind == "decimal" else np.array(column.to_list())
