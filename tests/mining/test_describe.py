from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import flexi_jax as fx

ROW = np.arange(60)
DATA = {
    "age": np.where(ROW < 5, np.nan, 20 + ROW % 30),
    "city": np.where(ROW % 3, "Oslo", "<b>"),
    "size": pd.Categorical(np.where(ROW % 2, "L", "S"), ["S", "M", "L"], ordered=True),
    "day": (ROW % 7).astype("M8[D]"),
    "grade": (ROW % 3).astype(str),
    "total": (ROW * 1.5).astype(str),
    "customer_id": ROW * 7,
    "row": ROW,
    "country": ["NO"] * 60,
    "blank": [None] * 60,
    "tags": [["a"]] * 60,
}


def test_each_column_is_summarised():
    found = fx.describe(DATA)
    assert (list(found), found.n_rows) == (list(DATA), 60)
    assert found["age"] == ("age", "number", 5, 30, 20, 49, (), False, None)
    assert found["city"] == ("city", "nominal", 0, 2, None, None, ("Oslo", "<b>"), False, None)
    assert found["size"] == ("size", "ordinal", 0, 2, "S", "L", ("S", "L"), False, None)
    assert found["day"][1:6] == ("date", 0, 7, date(1970, 1, 1), date(1970, 1, 7))
    assert {x.name: (x.skipped, x.problem) for x in found.values() if x.problem} == {
        "grade": (False, "numbers held as text"),
        "total": (True, "numbers held as text"),
        "customer_id": (True, "identifier"),
        "row": (True, "row number"),
        "country": (True, "constant"),
        "blank": (True, "empty"),
        "tags": (False, "values of type list cannot be compared"),
    }
    assert "agee" not in found
    with pytest.raises(KeyError, match="did you mean 'age'"):
        found["agee"]


def test_options_mean_what_they_do_for_mine():
    found = fx.describe(DATA, columns=["row", "age", "city"], nominal="age", min_support=41)
    assert [(x.name, x.type, x.problem) for x in found.values()] == [
        ("age", "nominal", None),
        ("city", "nominal", "no value reaches min_support"),
        ("row", "number", None),
    ]
    found = fx.describe(DATA, ignore="tags", ordinal={"grade": ["2", "1", "0"]})
    assert "tags" not in found
    assert (found["grade"].lowest, found["grade"].problem) == ("2", None)


def test_it_shows_as_text_html_and_frames():
    found = fx.describe(DATA)
    lines = [" ".join(line.split()) for line in str(found).splitlines()]
    assert lines[0] == "60 rows, 11 columns"
    assert "age number 5 30 20 to 49" in lines
    assert "size ordinal 0 2 S < L" in lines
    assert "country nominal 0 1 NO skipped: constant" in lines
    assert "grade, total: convert it to numbers." in lines
    assert "&lt;b&gt;" in found._repr_html_()
    assert "<b>" not in found._repr_html_()
    assert found.to_frame("polars").to_dicts() == found.to_records()
    assert found.to_frame("pyarrow").to_pylist() == found.to_records()
    assert isinstance(fx.describe(pl.DataFrame({"a": [1]})).to_frame(), pl.DataFrame)


def test_tables_without_rows_or_columns():
    assert str(fx.describe({})) == "0 rows, 0 columns"
    assert fx.describe({"a": []})["a"].problem == "empty"
