"""Any kind of table behind one interface that reads a column at a time."""

import copy
import threading
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from jax.sharding import Mesh

from flexi_jax.checks import listed, suggestion
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.phrases import by_front, keyword, option
from flexi_jax.table.column import Column
from flexi_jax.table.examining import Examined
from flexi_jax.table.memo import Memo
from flexi_jax.table.readers.libraries import is_column, read_column
from flexi_jax.table.readers.opened import Opened
from flexi_jax.table.readers.opening import open_table
from flexi_jax.table.scalars import level_key, plain

_MOST_VALUES_READ = 2**26  # from disk at one time, over all threads


class Preparation(NamedTuple):
    """What a prepared table holds. Those that `where` makes of it share all but rows and memo."""

    opened: Opened
    whole: Opened  # before any `where`
    rows: Annotated[np.ndarray, "whole"] | None  # a mask; None before any `where`
    nominal: frozenset[str]  # the columns that the caller has declared so
    memo: Memo
    examined: Mapping[str, Examined]  # on all rows of the whole
    n_processes: int
    mesh: Mesh | None


class HasPreparation:
    """The base of the public class, which lies in a higher layer since it applies rules."""

    _preparation: Preparation


class Table:
    """A frame, a dict of columns, an array, Parquet files, a query or a prepared table.

    Args:
        nominal: columns whose values are labels without an order, such as postcodes.
        ordinal: for each such column, its levels from lowest to highest.
    """

    preparation: Preparation | None
    opened: Opened

    def __init__(self, data: Any, *, nominal: Any = (), ordinal: Mapping | None = None) -> None:
        if isinstance(data, Table):  # with other options, and without running its query again
            data = data.preparation or data.opened
        data = data._preparation if isinstance(data, HasPreparation) else data
        self.preparation = prepared = data if isinstance(data, Preparation) else None
        self.opened = prepared.opened if prepared else open_table(data)
        self.memo = prepared.memo if prepared else Memo()
        self.library, labels, self.n_rows = self.opened[:3]
        self.index = self.opened.row_labels
        if self.opened.check:
            self.opened.check()
        self.names = list(map(_name_of, labels))
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"column names are repeated: {listed(repeated)}; rename the columns")
        self._places = {name: place for place, name in enumerate(self.names)}
        self._tuple_lengths = {len(label) for label in labels if isinstance(label, tuple)}
        at_once = _MOST_VALUES_READ // max(self.n_rows, 1) if self.opened.on_disk else len(labels)
        self.turn_to_read = threading.Semaphore(max(at_once, 1))
        self.nominal = self._relabelled = self.resolve_all(nominal, "nominal column")
        if ordinal is not None and not isinstance(ordinal, Mapping):
            raise TypeError(
                f"{option('ordinal')} must be a dict such as {{'size': ['S', 'M', 'L']}}"
            )
        self.ordinal = {
            self.resolve(name, "ordinal column"): _checked_levels(name, levels)
            for name, levels in (ordinal or {}).items()
        }
        if both := sorted(self.nominal & self.ordinal.keys()):
            raise ValueError(f"{listed(both)} cannot be both nominal and ordinal; choose one")
        if prepared:
            self.nominal |= prepared.nominal - self.ordinal.keys()

    @property
    def rows(self) -> Annotated[np.ndarray, "whole"] | None:
        """Which of a prepared table's rows `where` has left."""
        return self.preparation.rows if self.preparation else None

    @property
    def origin(self) -> Hashable:
        """What processes must have in common, as it decides what they exchange while coding."""
        prepared = self.preparation
        made = prepared and (prepared.n_processes, prepared.rows is None)
        return made, self.opened.on_disk and prepared is not None, self.opened.own_share is None

    @property
    def keeps_fine_codes(self) -> bool:
        """Codes of two bytes are worth their memory only if later calls can use them."""
        return self.preparation is not None and not self.opened.on_disk

    def without_codes(self) -> "Table":
        bare = copy.copy(self)
        bare.preparation, bare.memo = None, Memo()
        return bare

    def override(self, name: str) -> Hashable:
        """How `nominal=` or `ordinal=` changes the column from what the data holds, or None."""
        if name in self.ordinal:
            return tuple(map(repr, self.ordinal[name]))
        return "nominal" if name in self._relabelled else None

    def examined(self, name: str, n_processes: int) -> Examined | None:
        """What `prepare` has found on all its rows, if it read the column as this table does."""
        prepared = self.preparation
        if prepared is None or prepared.n_processes != n_processes or self.override(name):
            return None
        return prepared.examined.get(name)

    def on_device(self, name: str, before_where: bool = False) -> DeviceColumn | None:
        """The column where it lies, if it is a JAX array of numbers that no option relabels."""
        opened = self.preparation.whole if before_where and self.preparation else self.opened
        column = opened.on_device.get(self._places[name])
        return column if column is not None and not self.override(name) else None

    def label(self, name: str) -> Any:
        return self.opened.labels[self._places[name]]

    def __contains__(self, label: Any) -> bool:
        return _name_of(label) in self._places

    def is_label(self, value: Any) -> bool:
        """Whether a caller means one column by it, rather than several, or values."""
        if isinstance(value, tuple):
            is_misspelt = len(value) in self._tuple_lengths and not any(x in self for x in value)
            return value in self or is_misspelt
        is_collection = isinstance(value, Iterable) or hasattr(value, "__len__")
        return isinstance(value, str | bytes) or not is_collection

    def resolve(self, label: Any, role: str = "column") -> str:
        """The name under which the table knows a caller's column label."""
        if label in self:
            return _name_of(label)
        remedy = suggestion(label, self.names) if self.names else "it has no columns"
        raise ValueError(f"the {role} {label!r} is not in the table; {remedy}")

    def resolve_all(self, labels: Any, role: str = "column") -> frozenset[str]:
        """The names for one label, for several, or for None."""
        if self.is_label(labels):
            labels = () if labels is None else [labels]
        return frozenset(self.resolve(label, role) for label in labels)

    def choose(self, columns: Any, ignore: Any) -> frozenset[str]:
        """The names that the options `columns=` and `ignore=` leave."""
        ignored = self.resolve_all(ignore, "ignored column")
        if columns is None:
            return frozenset(self.names) - ignored
        wanted = self.resolve_all(columns)
        if both := sorted(wanted & ignored):
            raise ValueError(
                f"{listed(both)} cannot be both in {keyword('columns')} and in "
                f"{keyword('ignore')}; choose one"
            )
        return wanted

    def column(self, label: Any) -> Column:
        name = self.resolve(label)
        column = read_column(name, self.opened.fetch(self._places[name]))
        if name in self.ordinal:
            return _as_ordinal(column, self.ordinal[name])
        return replace(column.as_nominal(), doubt=None) if name in self._relabelled else column


def _name_of(label: Any) -> str:
    if isinstance(label, tuple):  # whose text shows the types of NumPy's scalars
        label = tuple(part.item() if isinstance(part, np.generic) else part for part in label)
    return str(label)


def _checked_levels(name: Any, levels: Any) -> tuple:
    if not is_column(levels):
        raise TypeError(f"{_order_of(name)} must list the levels in order, not be {levels!r}")
    levels = tuple(map(plain, levels.to_pylist() if hasattr(levels, "to_pylist") else levels))
    if None in levels:
        raise ValueError(f"{_order_of(name)} lists a missing value, which has no rank; remove it")
    if len(set(map(level_key, levels))) < len(levels):
        raise ValueError(f"{_order_of(name)} repeats a level; list each once")
    return levels


def _as_ordinal(column: Column, levels: tuple) -> Column:
    labelled = column.as_nominal()
    known = set(map(level_key, levels))
    if unlisted := [level for level in labelled.levels if level_key(level) not in known]:
        raise ValueError(
            f"column {column.name!r} holds {listed(unlisted)}, which {_order_of(column.name)} "
            "does not list; add every value to the levels"
        )
    if column.has_levels:
        table_knows = column.ordered and tuple(column.levels) == levels
    else:
        table_knows = sorted(levels, key=level_key) == list(levels)
    ranked = labelled.with_levels(levels)
    return replace(ranked, kind="ordinal", declared=not table_knows, doubt=None)


def _order_of(name: Any) -> str:
    return by_front(f"ordinal[{name!r}]", f"--ordinal {name!r}")
