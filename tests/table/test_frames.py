"""Every kind of table behind one interface."""

from datetime import timedelta

import jax.numpy as jnp
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import flexi_jax as fx
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_target

typed = Column.to_list


def test_kinds_of_table():
    columns = {"x0": [1, 2], "x1": [3, 4]}
    tables = {
        "pandas": [pd.DataFrame(columns, index=[5, 5]), nw.from_native(pd.DataFrame(columns))],
        "polars": [pl.DataFrame(columns), pl.LazyFrame(columns)],
        "pyarrow": [pa.table(columns), pa.record_batch(columns), pa.table(columns).to_reader()],
        "numpy": [
            columns,
            [[1, 3], [2, 4]],
            jnp.asarray(np.array([[1, 3], [2, 4]])),
            np.rec.fromarrays([[1, 2], [3, 4]], names="x0,x1"),
        ],
    }
    for library, spellings in tables.items():
        for table in map(Table, spellings):
            assert (table.library, table.names, table.n_rows) == (library, ["x0", "x1"], 2)
            assert typed(table.column("x1")) == [3, 4]
    assert Table(pd.DataFrame([[1, 2]])).resolve(1) == "1"


def test_nominal_and_ordinal_options():
    data = {"zip": [30, 10, None], "size": ["M", "S", None]}
    table = Table(data, nominal="zip", ordinal={"size": ["S", "M", "L"]})
    assert (table.column("zip").kind, table.column("zip").levels) == ("nominal", (10, 30))
    assert (table.column("size").kind, table.column("size").values.tolist()) == (
        "ordinal",
        [1, 0, -1],
    )
    with pytest.raises(ValueError, match=r"holds 'M', which ordinal\['size'\] does not list"):
        Table(data, ordinal={"size": ["S", "L"]}).column("size")


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, ValueError, "repeated: 'a'"),
        ({1: [1], "1": [2]}, {}, ValueError, "repeated: '1'"),
        ({"a": [1], "b": [1, 2]}, {}, ValueError, "'b' has 2 rows but 'a' has 1"),
        ({"a": "text"}, {}, TypeError, "one value per row"),
        (np.zeros(3), {}, ValueError, "2-D array"),
        (pd.Series([1]), {}, ValueError, "2-D array"),
        ("table.csv", {}, TypeError, "not a str"),
        ({"age": [1]}, {"nominal": ["agee"]}, ValueError, "did you mean 'age'"),
        ({"a": [1]}, {"ordinal": ["a"]}, TypeError, "must be a dict"),
        ({"a": [1]}, {"ordinal": {"a": {1, 2}}}, TypeError, "levels in order"),
        ({"a": [1]}, {"ordinal": {"a": [1, 1.0]}}, ValueError, "repeats a level"),
        ({"a": [1]}, {"ordinal": {"a": [1, None]}}, ValueError, "missing value"),
        ({"a": [1]}, {"ordinal": {"a": [1]}, "nominal": ["a"]}, ValueError, "both"),
    ],
)
def test_bad_tables(data, options, error, message):
    with pytest.raises(error, match=message):
        Table(data, **options)


@pytest.mark.parametrize(
    "values",
    [
        [[1], [2]],
        [{"a": 1}, None],
        [1j, 2],
        [object(), object()],
        np.array([1j, 2]),
        np.zeros((2, 2)),
        np.array([1, 2], "m8[M]"),
        pd.Series([np.zeros(2), np.zeros(2)]),
        pl.Series([[1], [2]]),
        pa.array([{"a": 1}, {"a": 2}]),
    ],
)
def test_unreadable_columns_fail_only_when_read(values):
    table = Table({"good": [1, 2], "bad": values})
    assert typed(table.column("good")) == [1, 2]
    with pytest.raises(TypeError, match=r"ignore=\['bad'\]"):
        table.column("bad")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_sparse_matrices_are_read_as_their_dense_form(layout, kind):
    dense = np.array([[0, 1.5, 0], [2, 0, 0], [0, np.nan, 0]])
    table = Table(getattr(sparse, f"{layout}_{kind}")(dense))
    assert (table.names, table.n_rows) == (["x0", "x1", "x2"], 3)
    np.testing.assert_array_equal([table.column(x).values for x in table.names], dense.T)


def test_a_sparse_matrix_adds_up_repeated_entries_and_stays_as_it_is():
    matrix = sparse.csc_matrix(([1, 2, 4], [1, 0, 1], [0, 3]), shape=(3, 1))
    assert typed(Table(matrix).column("x0")) == [2, 5, 0]
    assert matrix.indices.tolist() == [1, 0, 1]


def test_sparse_columns_serve_as_attributes_targets_and_weights():
    vector, matrix = sparse.coo_array(np.array([0, 2, 1])), sparse.csr_matrix([[1], [0], [1]])
    table = Table({"x": vector})
    assert typed(table.column("x")) == [0, 2, 1]
    target = read_target(table, matrix, None, "auto", vector)
    assert (target.y.tolist()[1:], target.weights.tolist()) == ([0, 1], [0, 2, 1])


def two_levels_of_names():
    row = np.arange(200)
    columns = {("in", "x"): row % 10, ("in", 2): row % 3, ("in", ""): row % 7}
    return pd.DataFrame(columns | {("out", "y"): row % 10 > 6, ("out", "w"): 1 + row % 2})


@pytest.mark.parametrize("convert", [pd.DataFrame, lambda frame: dict(frame.items())])
def test_a_tuple_names_one_column(convert):
    table = Table(
        convert(two_levels_of_names()), nominal=("in", "x"), ordinal={("in", 2): [2, 1, 0]}
    )
    kinds = [table.column(x).kind for x in [("in", "x"), (np.str_("in"), np.int64(2)), ("in", "")]]
    assert kinds == ["nominal", "ordinal", "number"]
    for labels in (("in", "x"), [("in", "x")], (("in", "x"),), "('in', 'x')"):
        assert table.choose(labels, ()) == {"('in', 'x')"}
        assert table.choose(None, labels) == set(table.names[1:])
    assert len(table.choose((("in", "x"), ("in", 2)), None)) == 2
    with pytest.raises(ValueError, match=r"\('in', 'xx'\) is not.*did you mean.*'in', 'x'"):
        table.choose(("in", "xx"), ())


def test_tuples_name_targets_and_weights():
    frame = two_levels_of_names()
    one = read_target(Table(frame), ("out", "y"), None, "auto", ("out", "w"))
    assert one.used == {"('out', 'y')", "('out', 'w')"}
    np.testing.assert_array_equal([one.y, one.weights], frame["out"].to_numpy(float).T)
    for several in (list(frame.columns[:2]), frame.columns[:2]):
        assert read_target(Table(frame), several, None, "auto", None).n_targets == 2
    rows = [(row, row % 3) for row in range(len(frame))]
    assert not read_target(Table(frame), rows, None, "auto", None).used


def test_a_rule_on_a_tuple_can_be_typed_back():
    frame = two_levels_of_names()
    rule = fx.mine(frame, ("out", "y"), depth=1)[0].rule
    by_hand = fx.Rule([fx.Interval(("in", "x"), 6, None)])
    for same in (rule, fx.Rule.parse(str(rule)), by_hand, fx.Rule.from_dict(by_hand.to_dict())):
        np.testing.assert_array_equal(same.mask(frame), frame["out", "y"])


@pytest.mark.parametrize(("dtype", "unit"), [("m8[s]", "s"), ("duration[s][pyarrow]", "ns")])
def test_durations_remember_the_unit_that_pandas_stores(dtype, unit):
    spans = [timedelta(seconds=1), timedelta(seconds=2)]
    frame = pd.DataFrame({"x": pd.Series(spans, dtype=dtype)})
    for options in ({}, {"nominal": "x"}, {"ordinal": {"x": spans}}):
        assert Table(frame, **options).column("x").sql_unit == unit
