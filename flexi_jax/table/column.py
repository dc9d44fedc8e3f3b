"""One column of a table, in the same form whichever library it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import compress
from typing import Annotated, Any, Literal

import numpy as np

from flexi_jax.codes.passes import count_integers, look_up
from flexi_jax.table.scalars import (
    SECONDS_PER,
    Temporal,
    family,
    level_key,
    plain,
    time_family,
    utc_offset,
)

Kind = Literal["number", "decimal", "datetime", "date", "time", "duration", "ordinal", "nominal"]
Mask = Annotated[np.ndarray, "m"]

_GLANCE = 2048  # rows in which, as a rule, every category has occurred


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers that sort as the column's values do, and what is needed to turn them back.

    `values` may be the caller's own memory. Missing floats are NaN, missing codes -1, and other
    missing integers anything.
    """

    name: str
    kind: Kind
    values: Annotated[np.ndarray, "m"]  # ordinal and nominal: codes into `levels`
    missing: Mask | None  # None if no value is missing
    levels: Sequence = ()  # nominal: those present, sorted; ordinal: all, in their order
    unit: str | None = None  # dates, times and durations: NumPy's name for one step of `values`
    zone: str | None = None  # datetimes with a zone, whose `values` are in UTC
    scale: int = 0  # decimals: `values` count steps of 10 ** -scale
    ranked: Sequence[Decimal] = ()  # decimals too long for that: `values` index this sorted list
    declared: bool = False  # ordinal: the order is the caller's, and the table does not know it
    categorical: bool = False  # nominal: its type says that the values are labels
    doubt: str | None = None  # nominal: why it may be meant otherwise, as a key of `DOUBTS`
    written_in: str | None = None  # durations: what pandas counts to store them, if not `unit`

    @property
    def ordered(self) -> bool:
        return self.kind != "nominal"

    @property
    def has_levels(self) -> bool:
        return self.kind in ("ordinal", "nominal")

    @property
    def is_empty(self) -> bool:
        return len(self.values) == 0 or (self.missing is not None and bool(self.missing.all()))

    @property
    def present(self) -> Mask:
        return np.ones(len(self.values), bool) if self.missing is None else ~self.missing

    @property
    def known(self) -> Annotated[np.ndarray, "present"]:
        """`values` without the missing rows."""
        return self.values if self.missing is None else self.values.compress(~self.missing)

    @property
    def step(self) -> Fraction:
        """What 1 in `values` stands for; in seconds for dates, times and durations."""
        return SECONDS_PER[self.unit] if self.unit else Fraction(10) ** -self.scale

    @property
    def sql_unit(self) -> str | None:
        """For durations, what the numbers count that pandas writes to a database."""
        return self.written_in or (self.unit if self.kind == "duration" else None)

    @property
    def families(self) -> set[str]:
        """What the values are, in the words of `scalars.family`."""
        if self.has_levels:
            return set(map(family, self.levels))
        return {time_family(self.kind, self.zone is not None) if self.unit else "numbers"}

    def typed(self, stored: Any) -> Any:
        """The value that one entry of `values` stands for."""
        if self.has_levels:
            return self.levels[int(stored)]
        if self.kind == "number":
            return plain(stored)
        if self.kind == "decimal":
            count = int(stored)
            return self.ranked[count] if self.ranked else Decimal(f"{count}e{-self.scale}")
        seconds = int(stored) * self.step
        offset = None if self.zone is None else utc_offset(self.zone, seconds)
        return Temporal(self.kind, seconds, offset).simplest()

    def to_list(self) -> list:
        """Every row's value, and None for missing."""
        if self.has_levels:
            return list(map([*self.levels, None].__getitem__, self.values.tolist()))
        rows = zip(self.values, self.present, strict=True)
        return [self.typed(stored) if is_present else None for stored, is_present in rows]

    def level_counts(self) -> Annotated[np.ndarray, "levels"]:
        return count_integers(self.values, -1, len(self.levels) + 1)[1:]

    def without_rows(self) -> "Column":
        return replace(self, values=self.values[:0].copy(), missing=None)

    def take(self, rows: Mask) -> "Column":
        # Indexing by a mask is several times slower, unless the mask has long runs.
        rows = np.flatnonzero(rows) if getattr(rows, "dtype", None) == np.bool_ else rows
        missing = None if self.missing is None else if_any(self.missing[rows])
        return replace(self, values=self.values[rows], missing=missing)

    def without_absent_levels(self) -> "Column":
        """As a nominal column of only these rows would be read. Free text keeps its lazy levels."""
        if self.kind != "nominal" or not isinstance(self.levels, tuple):
            return self
        if (occurs := _occurring(self.values, len(self.levels))).all():
            return self
        values = recode(self.values, np.cumsum(occurs) - 1)
        return replace(self, values=values, levels=tuple(compress(self.levels, occurs)))

    def as_float(self) -> Annotated[np.ndarray, "m"]:
        """A new float64 array: NaN for missing, codes for levels, counts of `unit` for times."""
        if self.ranked:
            floats = np.array(self.ranked, np.float64)[self.values]
        else:
            floats = self.values.astype(np.float64)
            if self.scale:
                floats /= 10.0**self.scale
        if self.missing is not None:
            floats[self.missing] = np.nan
        return floats

    def as_nominal(self) -> "Column":
        """Each distinct value as a level."""
        if self.kind == "nominal":
            return self
        present = self.present
        distinct, inverse = np.unique(self.known, return_inverse=True)
        codes = np.full(len(present), -1, np.int32)
        codes[present] = inverse
        labelled = nominal_column(self.name, codes, [self.typed(stored) for stored in distinct])
        return replace(labelled, written_in=self.sql_unit)

    def with_levels(self, levels: Sequence) -> "Column":
        """Recoded to other levels. Values that are not among them become missing."""
        if not self.has_levels:
            return self.as_nominal().with_levels(levels)
        levels = tuple(map(plain, levels))
        places = {level_key(level): code for code, level in enumerate(levels)}
        codes = recode(self.values, [places.get(level_key(level), -1) for level in self.levels])
        return replace(self, values=codes, missing=if_any(codes < 0), levels=levels)


def if_any(missing: Mask | None) -> Mask | None:
    return missing if missing is not None and missing.any() else None


def recode(codes: Annotated[np.ndarray, "m"], new_codes: Any) -> Annotated[np.ndarray, "m"]:
    """`new_codes[codes]`, where -1 stays -1."""
    table = np.append(np.asarray(new_codes, np.int32), np.int32(-1))
    if np.array_equal(table[:-1], np.arange(len(table) - 1)):
        return codes.astype(np.int32, copy=False)
    return look_up(table, codes)


def nominal_column(name: str, codes: Annotated[np.ndarray, "m"], labels: Sequence) -> Column:
    """From codes into plain labels, which may repeat or be None. Each label must occur."""
    if set(map(type, labels)) <= {str, type(None)}:
        keys = labels
    else:
        keys = [None if label is None else level_key(label) for label in labels]
    return _with_labels(name, "nominal", codes, keys, labels, sorted)


def categorical_column(
    name: str, codes: Annotated[np.ndarray, "m"], categories: Sequence, ordered: bool
) -> Column:
    """From a library's own codes, with -1 for missing, into categories that need not occur."""
    labels = list(map(plain, categories))
    if ordered:
        keys = [None if label is None else level_key(label) for label in labels]
        return _with_labels(name, "ordinal", codes, keys, labels, list)
    occurs = _occurring(codes, len(labels)).tolist()
    labels = [label if is_used else None for label, is_used in zip(labels, occurs, strict=True)]
    return replace(nominal_column(name, codes, labels), categorical=True)


def _occurring(codes: Annotated[np.ndarray, "m"], n_levels: int) -> Annotated[np.ndarray, "levels"]:
    occurs = count_integers(codes[:_GLANCE], -1, n_levels + 1)[1:] > 0
    return occurs if occurs.all() else count_integers(codes, -1, n_levels + 1)[1:] > 0


def _with_labels(
    name: str, kind: Kind, codes: np.ndarray, keys: Sequence, labels: Sequence, order: Callable
) -> Column:
    """Labels with equal keys become one level, and those without a key missing."""
    by_key = dict(zip(keys, labels, strict=True))
    by_key.pop(None, None)
    places = {key: code for code, key in enumerate(order(by_key))}
    codes = recode(codes, [places.get(key, -1) for key in keys])
    return Column(name, kind, codes, if_any(codes < 0), tuple(map(by_key.get, places)))


def empty_column(name: str, n_rows: int) -> Column:
    return Column(name, "number", np.full(n_rows, np.nan), if_any(np.ones(n_rows, bool)))
