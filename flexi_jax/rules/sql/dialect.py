"""From conditions to SQL, but for the spelling of values.

A rule does not know the types of a database's columns. So each test must be right for every type
that could hold its value: a number may meet integers, decimals or floats of either width.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.literals import CONTROL, format_value
from flexi_jax.rules.origin import Origin
from flexi_jax.rules.sql.float32 import widened
from flexi_jax.table.scalars import SECONDS_PER, Temporal, as_temporal, plain

Number = int | float | Decimal
_MISSING_DURATION = -(2**63)  # what pandas writes for NaT
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800  # seconds since 1970
_LONGEST_CHAIN = 50


def any_of(tests: Sequence[str]) -> str:
    return tests[0] if len(tests) == 1 else f"({_chained(' OR ', tests)})"


def _chained(operator: str, tests: Sequence[str]) -> str:
    """A long chain goes in groups: SQLite nests a level for each operator, and stops at 1,000."""
    if len(tests) <= _LONGEST_CHAIN:
        return operator.join(tests)
    groups = (tests[i : i + _LONGEST_CHAIN] for i in range(0, len(tests), _LONGEST_CHAIN))
    return _chained(operator, [f"({operator.join(group)})" for group in groups])


def quoted(text: str, quote: str) -> str:
    return quote + text.replace(quote, 2 * quote) + quote


def concatenated(text: str, function: str) -> str:
    """Text in which each control character is a call, such as chr(27), and so safe to print."""
    pieces = CONTROL.split(text)
    pieces[::2] = [quoted(piece, "'") for piece in pieces[::2]]
    pieces[1::2] = [f"{function}({ord(control)})" for control in pieces[1::2]]
    return _chained(" || ", pieces)


@dataclass(frozen=True)
class Dialect(ABC):
    """Writes the SQL of one engine. In its methods, `x` is a quoted name."""

    duration_unit: str | None
    origin: Origin

    quote = '"'
    has_float32 = True

    @abstractmethod
    def literal(self, value: str | bytes | Number) -> str: ...

    @abstractmethod
    def compare_moment(self, x: str, sign: str, moment: Temporal) -> str:
        """For a date, a datetime, a time of day, or a duration that is not stored as a count."""

    def compare_number(self, x: str, sign: str, number: Number) -> str:
        return f"{x} {sign} {self.literal(number)}"

    def spellings(self, value: Any) -> list[str]:
        """What stands for the value in a list after IN; nothing if it needs a test of its own."""
        return [self.literal(value)] if isinstance(value, str | bytes | Number) else []

    def holds_nan(self, x: str) -> str | None:
        """The test for NaN in a column of any type, if the engine can store one."""
        return None

    def is_number(self, x: str) -> str | None:
        """The test that excludes NaN from a column of numbers, if the engine can store one."""
        return None

    def unit(self, condition: Condition) -> str | None:
        """What the column's numbers count, if it may hold durations as numbers."""
        return self.duration_unit

    def identity(self, column: str) -> str | bytes:
        """What the engine compares to find a column by its name."""
        return column

    def alias(self, name: str, suffix: str) -> str:
        return self.name(name + suffix)

    def name(self, column: str) -> str:
        if not column or "\0" in column:
            raise ValueError(f"SQL cannot name the column {column!r}; rename it")
        return quoted(column, self.quote)

    def all_of(self, conditions: Sequence[Condition]) -> str:
        self._check_distinct([condition.column for condition in conditions])
        return _chained(" AND ", [*map(self._condition, conditions)]) or "1 = 1"

    def case(self, branches: Sequence[tuple[Sequence[Condition], Any]], otherwise: Any) -> str:
        outputs = [plain(output) for _, output in branches] + [plain(otherwise)]
        *results, last = ("NULL" if x is None else self.literal(x) for x in outputs)
        tests = (self.all_of(conditions) for conditions, _ in branches)
        lines = [f"  WHEN {test} THEN {then}" for test, then in zip(tests, results, strict=True)]
        lines += [f"  ELSE {last}"] * (outputs[-1] is not None)
        text = "\n".join(["CASE", *lines, "END"]) if branches else last
        has_floats = any(isinstance(output, float) for output in outputs)
        return f"CAST({text} AS DOUBLE PRECISION)" if has_floats else text

    def _check_distinct(self, columns: Sequence[str]) -> None:
        """Of the names that an engine takes for one, it would test the first without a word."""
        first: dict[str | bytes, str] = {}
        for column in (*self.origin.namesakes, *columns):
            first.setdefault(self.identity(column), column)
        for column in columns:
            if (other := first[self.identity(column)]) != column:
                raise ValueError(
                    f"{type(self).__name__} cannot tell the column {column!r} from {other!r}, and "
                    "would test the wrong one; rename one of them in the table"
                )

    def _condition(self, condition: Condition) -> str:
        x, unit = self.name(condition.column), self.unit(condition)
        if condition.column in self.origin.float32 and not self.has_float32:
            condition = widened(condition)
        if isinstance(condition, Interval):
            condition = condition.without_order()
        match condition:
            case Missing():
                return any_of([f"{x} IS NULL", *self._stand_ins_for_null(x, unit)])
            case OneOf():
                return self._one_of(x, condition.values, unit)
            case NoneOf():
                return self._none_of(x, condition.values, unit)
            case Interval() if condition.bounds:
                return self._interval(x, condition, unit)
        others = (f"NOT ({test})" for test in self._stand_ins_for_null(x, unit))
        return " AND ".join([f"{x} IS NOT NULL", *others])

    def _stand_ins_for_null(self, x: str, unit: str | None) -> list[str]:
        """Tests for the other spellings of a missing value. They are valid for any type."""
        nat = unit and f"CAST({x} AS TEXT) = '{_MISSING_DURATION}'"
        return list(filter(None, [self.holds_nan(x), nat]))

    def _interval(self, x: str, interval: Interval, unit: str | None) -> str:
        if any(isinstance(bound, str | bytes | bool) for bound in interval.bounds):
            raise ValueError(
                f"SQL does not know the order of the labels in {str(interval)!r}; list them, as "
                "in x in {a, b}"
            )
        tests = [
            self._compare(x, sign, _as_stored(bound, unit)) for sign, bound in interval.comparisons
        ]
        # NaN sorts above every number, and a missing duration below every count.
        if _is_counted(interval.bounds[0], unit) and interval.lower is None:
            tests.append(f"{x} > {_MISSING_DURATION}")
        if isinstance(interval.bounds[0], Number) and interval.upper is None:
            tests += filter(None, [self.is_number(x)])
        return " AND ".join(tests)

    def _one_of(self, x: str, values: tuple, unit: str | None) -> str:
        values = tuple(_as_stored(value, unit) for value in values)
        listed = [spelling for value in values for spelling in self.spellings(value)]
        tests = [self._compare(x, "=", value) for value in values if not self.spellings(value)]
        if listed:
            tests.append(f"{x} IN ({', '.join(listed)})" if listed[1:] else f"{x} = {listed[0]}")
        return any_of(tests)

    def _none_of(self, x: str, values: tuple, unit: str | None) -> str:
        tests = [f"NOT ({self._one_of(x, values, unit)})"]
        if any(isinstance(value, Number) for value in values) and (nan := self.holds_nan(x)):
            tests.append(f"NOT ({nan})")
        if any(_is_counted(value, unit) for value in values):
            tests.append(f"{x} > {_MISSING_DURATION}")
        return " AND ".join(tests)

    def _compare(self, x: str, sign: str, value: Any) -> str:
        if isinstance(value, Number):
            return self.compare_number(x, sign, value)
        moment = as_temporal(value)
        if moment.kind in ("date", "datetime") and not _YEAR_1 <= moment.seconds < _YEAR_10000:
            raise ValueError(f"SQL has no date {format_value(value)}; its years run from 1 to 9999")
        return self.compare_moment(x, sign, moment)


def _is_counted(value: Any, unit: str | None) -> bool:
    is_temporal = not isinstance(value, str | bytes | Number)
    return unit is not None and is_temporal and as_temporal(value).kind == "duration"


def _as_stored(value: Any, unit: str | None) -> Any:
    if unit is None or not _is_counted(value, unit):
        return value
    count = as_temporal(value).seconds / SECONDS_PER[unit]
    return int(count) if count.denominator == 1 else float(count)
