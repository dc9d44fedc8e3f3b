"""In each engine, a bin table's SQL gives what `transform` does."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexi_jax as fx
from flexi_jax.table.readers.libraries import read_column
from tests.rules.sql.columns import ORDERED, as_typed, on_every_type, unit_for

pytestmark = pytest.mark.usefixtures("quick_compilation")

N_ROWS = 60
EVENTS = np.arange(N_ROWS) % 7 < 3


@on_every_type
@settings(max_examples=5)
@given(data=st.data())
def test_typed_cuts_and_special_values(engine, dtype, data):
    values = sorted(data.draw(st.lists(ORDERED[dtype], min_size=4, max_size=4, unique=True)))
    array = pa.array([*values, None], dtype)
    typed = [as_typed(x, dtype) for x in read_column("x", array[:4]).to_list()]
    special = typed.pop(data.draw(st.integers(0, 3)))
    table = pa.table({"x": array.take(np.arange(N_ROWS) % len(array))})
    bins = fx.bin_table(table, EVENTS, cuts={"x": typed[:2]}, special={"x": [special]})
    expected = bins.transform(pa.table({"x": array}), "index")["x"].to_pylist()
    assert len(set(expected)) == len(array)
    engine.store("x", array)
    for each in (bins, fx.BinTable.from_json(bins.to_json())):
        select = each.to_sql("index", dialect=engine.dialect, **unit_for(engine, dtype))
        assert engine.values(select) == expected, select


def test_long_names_keep_distinct_aliases(postgresql):
    names = ["é" * 31 + "a", "é" * 31 + "b", "c" * 59]
    bins = fx.bin_table(dict.fromkeys(names, np.arange(N_ROWS) % 5), EVENTS, cuts={...: [2]})
    row = ", ".join(f'1 AS "{name}"' for name in names)
    query = f"SELECT {bins.to_sql(dialect='postgresql')} FROM (SELECT {row}) AS t"
    aliases = {column.name for column in postgresql.connection.execute(query).description}
    assert len(aliases) == 3
    assert all(alias.endswith("_woe") for alias in aliases)
    assert "c" * 59 + "_woe" in aliases


def test_a_namesake_counts_even_if_it_is_not_binned():
    data = dict.fromkeys("Vv", np.arange(N_ROWS) % 5)
    bins = fx.bin_table(data, EVENTS, cuts={"v": [2]}, ignore="V")
    with pytest.raises(ValueError, match="'v' from 'V'"):
        bins.to_sql(dialect="duckdb")
