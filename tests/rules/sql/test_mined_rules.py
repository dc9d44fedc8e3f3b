"""Mined rules select their rows in a table that pandas has written."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import flexi_jax as fx

KINDS = np.arange(120) % 3
HOURS = pd.to_timedelta(np.array([1, 9, np.nan])[KINDS], "h").as_unit("s")
COLUMNS = {
    "durations": pd.Series(HOURS),
    "Arrow durations": pd.Series(HOURS).astype(pd.ArrowDtype(pa.duration("s"))),
    "float categories": pd.Categorical(np.array([1.0, 0.1 + 0.2, np.nan])[KINDS]),
    "ordered floats": pd.Categorical(np.array([1.0, np.inf, np.nan])[KINDS], ordered=True),
    "float32": np.float32([0.1, 0.2, np.nan])[KINDS],
    "Booleans": pd.array([True, False, None], "boolean")[KINDS],
    "zoned": pd.Timestamp("2020-03-29", tz="Europe/Berlin") + HOURS,
}


@pytest.mark.filterwarnings("ignore:the 'timedelta' type is not supported")
@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize("case", COLUMNS)
def test_mined_rules_select_their_rows(case, sqlite, duckdb):
    frame = pd.DataFrame({"x": COLUMNS[case]}).rename_axis("place")
    frame.to_sql("t", sqlite.connection, if_exists="replace")
    duckdb.connection.register("given", frame.reset_index())
    duckdb.connection.execute("CREATE OR REPLACE TABLE t AS FROM given")
    for kind in range(3):
        expected = np.equal(KINDS, kind).tolist()
        result = fx.mine(frame, np.array(expected), depth=1, polish=False)
        for rule in (result[0].rule, fx.Result.from_json(result.to_json())[0].rule):
            assert sqlite.selects(rule, dialect=None) == expected, rule.to_sql()
            assert sqlite.selects(rule) == expected, rule.to_sql(dialect="sqlite")
            assert duckdb.selects(rule) == expected, rule.to_sql(dialect="duckdb")
        assert result[0].to_sql(dialect="duckdb") == result[0].rule.to_sql(dialect="duckdb")


@pytest.mark.parametrize("text", ["x = 1", "x not in {1, 10}", "x > 2", "x <= 2.5"])
def test_typed_rules_on_numbers_that_sqlite_holds_as_text(text, sqlite):
    frame = pd.DataFrame({"x": pd.Categorical([1.0, 2.5, 10.0, None])}).rename_axis("place")
    frame.to_sql("t", sqlite.connection, if_exists="replace")
    rule = fx.Rule.parse(text)
    assert sqlite.selects(rule) == rule.mask(frame).tolist()
