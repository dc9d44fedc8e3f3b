"""In each engine, a rule's SQL selects the rows of its mask."""

import math
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexi_jax.results.bounds import bound_in_gap
from flexi_jax.rules import Interval, Missing, NoneOf, OneOf, Rule
from flexi_jax.rules.sql import case_to_sql, sql_name
from flexi_jax.table.frames import Table
from tests.rules.sql.columns import ORDERED, as_typed, on_every_type, unit_for
from tests.support.strategies import TEXT, ZONE


def check(engine, array, rules, name="x", **options):
    engine.store(name, array)
    table = Table(pa.table({name: array}))
    for rule in (rule.for_table(table) for rule in rules):
        where = rule.to_sql(**{"dialect": engine.dialect} | options)
        assert engine.selects(rule, **options) == rule.mask(table).tolist(), (rule, where)


def each(*conditions):
    return [Rule((condition,)) for condition in conditions]


def with_neighbour(value, dtype):
    """The next float too, so that the last bit of a bound matters."""
    if not pa.types.is_floating(dtype):
        return [value]
    width = np.float32 if dtype == pa.float32() else np.float64
    return [value, float(np.nextafter(width(value), width(0)))]


@on_every_type
@settings(max_examples=12)
@given(data=st.data())
def test_every_condition_on_every_ordered_type(engine, dtype, data):
    drawn = data.draw(st.lists(ORDERED[dtype], min_size=2, max_size=3, unique=True))
    values = sorted({*drawn, *with_neighbour(drawn[0], dtype)})
    array = pa.array([*values, None, *[math.nan] * pa.types.is_floating(dtype)], dtype)
    column = Table(pa.table({"x": array})).column("x")
    held = [as_typed(column.typed(stored), dtype) for stored in column.values[: len(values)]]
    between = [bound_in_gap(column, column.values[i : i + 2]) for i in range(len(values) - 1)]
    low, high = (data.draw(st.sampled_from(held + between)) for _ in range(2))
    rules = each(
        *(Interval("x", lower=bound) for bound in between),
        Interval("x", upper=low),
        Interval("x", lower=low, includes_lower=True),
        Interval("x", upper=high, includes_upper=False),
        Interval("x", low, high),
        OneOf("x", held[:1]),
        OneOf("x", held[1:]),
        NoneOf("x", held[1:]),
        Missing("x"),
        Interval("x"),
    )
    check(engine, array, rules, **unit_for(engine, dtype))


@settings(max_examples=25)
@given(TEXT.filter(bool), st.lists(TEXT, min_size=3, max_size=3, unique=True))
def test_any_name_and_any_text(engine, name, texts):
    rules = each(OneOf(name, texts[:1]), OneOf(name, texts[1:]), NoneOf(name, texts[:2]))
    rules += each(Missing(name), Interval(name))
    if "\0" in name or (engine.dialect == "postgresql" and "\0" in "".join(texts)):
        with pytest.raises(ValueError, match=r"cannot name|NUL"):
            [rule.to_sql(dialect=engine.dialect) for rule in rules]
    else:
        check(engine, pa.array([*texts, None]), rules, name)


FLOATS = [-math.inf, -1e30, 0.0, 0.1, 0.3, 1.0, 16777216.0, math.inf, math.nan, None]
NUMBERS = ["0", "1", "1.5", "-0.5", "inf", "-inf", "1e300", "-1e300", "1e-30", str(2**70)]
DATES = ["2020-01-01", "2020-01-01 12:00", "2020-01-01 00:00:00.000000001"]
MIDNIGHT = datetime(2020, 1, 1)
TYPED = {
    "float64": (pa.array(FLOATS), [*NUMBERS, "0.1", "0.30000000000000004"]),
    "int64": (pa.array([-(2**63), -1, 0, 1, 2, 2**63 - 1, None]), NUMBERS),
    "decimal": (pa.array([Decimal("1.50"), Decimal("0.10"), None]), [*NUMBERS, "0.1"]),
    "date": (pa.array([date(2019, 12, 31), date(2020, 1, 1), date(2020, 1, 2), None]), DATES),
    "datetime": (pa.array([MIDNIGHT, MIDNIGHT + timedelta(microseconds=1), None]), DATES),
    "zoned": (
        pa.array([MIDNIGHT, MIDNIGHT + timedelta(hours=1), None], pa.timestamp("us", ZONE)),
        ["2020-01-01 01:00+01:00", "2020-01-01 00:00:00.000000001Z"],
    ),
    "time": (
        pa.array([0, 86_400 * 10**6 - 1, None], pa.time64("us")),
        ["00:00", "23:59:59.9999995"],
    ),
}


def every_sign(values):
    return [Rule.parse(f"x {sign} {x}") for x in values for sign in "> >= < <= = !=".split()]  # noqa: SIM905


@pytest.mark.parametrize("case", TYPED)
def test_typed_values_of_another_type_than_the_column(engine, case):
    array, values = TYPED[case]
    check(engine, array, [*every_sign(values), Rule.parse(f"x in {{{', '.join(values)}}}")])


def test_a_typed_number_is_rounded_to_a_float32_column(engine):
    values = [*NUMBERS, "0.1", "0.3", "0.7", "0.10000000001", "16777217", "1e-50", "-1e-50"]
    rules = [*every_sign(values), Rule.parse("x in {0.1, 0.3, 1e300}")]
    check(engine, pa.array([*FLOATS, 0.7], pa.float32()), rules)


def test_float32_agrees_in_sqlite_whether_widened_or_given_by_its_digits(sqlite):
    digits = [-0.7, -0.1, 0.1, 0.3, 0.7]
    frame = {"x": np.float32(digits)}
    rules = [rule.for_table(frame) for rule in every_sign(digits)]
    for stored in (frame["x"], digits):
        sqlite.store("x", pa.array(stored))
        for rule in rules:
            assert sqlite.selects(Rule.from_dict(rule.to_dict())) == rule.mask(frame).tolist(), rule


def test_float64_that_came_from_float32_is_not_rounded(engine):
    check(engine, pa.array(np.float32([0.1, 0.7]).astype(float)), every_sign([0.1, 0.7]))


def test_typed_times_on_nanoseconds(duckdb):
    clocks = ["00:00", "00:00:00.000000001", "00:00:00.0000000015", "00:00:00.000001"]
    ticks = [0, 1, 2, 999, 1000, 1001, None]
    check(duckdb, pa.array(ticks, pa.time64("ns")), every_sign([*clocks, "23:59:59.9999999995"]))
    moments = [*(f"1970-01-01 {clock}" for clock in clocks), "1970-01-01", "1970-01-02"]
    moments += ["0001-01-01", "9999-12-31 12:00", "9999-12-31 12:00:00.000000001"]
    for unit in ("ns", "us", "ms", "s"):
        check(duckdb, pa.array(ticks, pa.timestamp(unit)), every_sign(moments))
    zoned = [f"{moment}Z" for moment in moments if ":" in moment]
    check(duckdb, pa.array([0, 1000, None], pa.timestamp("ns", ZONE)), every_sign(zoned))


def test_a_long_set_of_dates(engine):
    days = [date(2015, 1, 1) + timedelta(n) for n in range(3000)]
    rules = each(OneOf("x", days[1:]), NoneOf("x", days[1:]))
    check(engine, pa.array([*days[:2], days[-1], None]), rules)


def test_a_rule_of_many_conditions(sqlite):
    check(sqlite, pa.array([5, 2000]), [Rule([Interval("x", lower=n) for n in range(1100)])])


@pytest.mark.parametrize(
    ("dialect", "first", "second"),
    [("duckdb", "V", "v"), ("sqlite", "v", "V"), ("postgresql", "é" * 32, "é" * 31 + "è")],
)
def test_a_name_that_the_engine_takes_for_another_is_refused(dialect, first, second):
    frame = {first: [1], second: [2]}
    earlier, later = (rule.for_table(frame) for rule in each(Missing(first), Missing(second)))
    assert first in earlier.to_sql(dialect=dialect)
    assert second in later.to_sql(dialect="duckdb" if dialect == "postgresql" else "postgresql")
    both = Rule(earlier.conditions + later.conditions)
    for rule in (later, Rule.from_dict(later.to_dict()), both):
        with pytest.raises(ValueError, match=f"'{second}' from '{first}'.*rename"):
            rule.to_sql(dialect=dialect)


def test_control_characters_are_spelt_out(engine):
    texts = ["\x1b[2J\\", "a\rb", "\x9b\u202e", "\x07" * 600]
    name = "a\x1b\\b" if engine.dialect == "postgresql" else "x"
    rules = each(OneOf(name, texts[:1]), OneOf(name, texts[1:]))
    check(engine, pa.array([*texts, "a"]), rules, name)
    assert all(rule.to_sql(dialect=engine.dialect).isprintable() for rule in rules)


@pytest.mark.parametrize("engine", ["duckdb", "postgresql"], indirect=True)
def test_durations_as_intervals(engine):
    spans = [timedelta(hours=hours) for hours in (-960, -25, -1, 0, 1, 25, 960)]
    values = ["-40d", "-1d1h", "-1h", "1ns", "-1ns", "1d1h", "31d"]
    check(engine, pa.array([*spans, None]), every_sign(values))
    # An interval has fields for days and for the rest, whose signs may differ.
    engine.connection.execute("UPDATE t SET x = x + INTERVAL '1 day' - INTERVAL '24 hours'")
    for rule in every_sign(values):
        assert engine.selects(rule) == rule.mask({"x": [*spans, None]}).tolist(), rule


def test_durations_as_counts(engine):
    spans = np.array([-90, 0, 60, 90, "NaT"], "m8[s]")
    engine.store("x", pa.array(spans.view(np.int64)))
    for rule in [*every_sign(["1min", "1.5s"]), *each(Missing("x"), Interval("x"))]:
        assert engine.selects(rule, duration_unit="s") == rule.mask({"x": spans}).tolist(), rule


@pytest.mark.parametrize("values", [[True, False, None], [1, 0, None], [1.0, 0.0, math.nan]])
def test_booleans_however_they_are_stored(engine, values):
    texts = ["x = True", "x = False", "x != True", "x in {True, False}", "x is missing"]
    check(engine, pa.array(values), map(Rule.parse, texts))


def test_bytes(engine):
    rules = each(OneOf("x", [b"\0\\'"]), NoneOf("x", [b"", b"\xff"]), Missing("x"))
    check(engine, pa.array([b"\0\\'", b"", b"\xff", None]), rules)


@pytest.mark.parametrize("engine", ["duckdb", "postgresql"], indirect=True)
def test_labels_in_an_enum(engine):
    engine.store("x", pa.array(["S", "L", None]))
    engine.connection.execute("CREATE TYPE size AS ENUM ('S', 'M', 'L')")
    engine.connection.execute("ALTER TABLE t ALTER x TYPE size USING x::size")
    for rule in each(Interval("x", "S", None, ["S", "M", "L"]), NoneOf("x", ["M"]), Missing("x")):
        assert engine.selects(rule) == rule.mask({"x": ["S", "L", None]}).tolist()


@pytest.mark.parametrize("text", ["age > 1", "Age != a", '"the age" is not missing'])
def test_an_absent_column_is_an_error(engine, text):
    engine.store("years", pa.array([1, 2]))
    with pytest.raises(engine.error):
        engine.selects(Rule.parse(text))


def test_without_a_dialect_text_and_finite_numbers_work_everywhere(engine):
    numbers = ["1 < x <= 2.5", "x in {1.0, 3}", "x != 1", "x is missing", "all rows"]
    check(engine, pa.array([1.0, 2.0, 3.0, None]), map(Rule.parse, numbers), dialect=None)
    labels = ['x = "it\'s"', "x not in {a, b}", "x is not missing"]
    check(engine, pa.array(["it's", "a", None]), map(Rule.parse, labels), dialect=None)


@pytest.mark.parametrize(
    "outputs", [[-0.1234567890123, 2.0, 1e-30, None], [0, 1, 2, -1], ["it's", "b", "c", "\\"]]
)
def test_a_case_expression_gives_the_output_of_the_first_branch(engine, outputs):
    rules = map(Rule.parse, ["x <= 1", "x <= 2", "x is missing"])
    branches = [(rule.conditions, output) for rule, output in zip(rules, outputs, strict=False)]
    case = case_to_sql(branches, outputs[-1], dialect=engine.dialect)
    engine.store("x", pa.array([1.0, 2.0, math.nan, 3.0]))
    found = engine.values(f"{case} AS {sql_name('a `b` c', engine.dialect)}")
    assert list(map(repr, found)) == list(map(repr, outputs))


def test_a_backslash_stays_text_under_either_setting_of_postgresql(postgresql):
    postgresql.store("x", pa.array(["a\\", "a"]))
    with postgresql.connection.transaction():
        postgresql.connection.execute("SET LOCAL standard_conforming_strings = off")
        assert postgresql.selects(Rule((OneOf("x", ["a\\"]),))) == [True, False]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x > 1", {"dialect": "postgres"}, "one of 'sqlite', 'duckdb', 'postgresql'"),
        ("x > 1", {"duration_unit": "duckdb"}, "dialect='duckdb'"),
        ("x > 1min", {}, "duration_unit"),
        ("x > 1min", {"duration_unit": "minutes"}, "duration_unit must be"),
        ("x > S", {"dialect": "duckdb"}, "does not know the order"),
        ("x > 12020-01-01", {"dialect": "postgresql"}, "no date"),
    ],
)
def test_what_sql_cannot_say_is_refused(text, options, message):
    with pytest.raises(ValueError, match=message):
        Rule.parse(text).to_sql(**options)
