from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from flexi_jax.table.coding import warn_of_text
from tests.support.tables import coded

LOOKS = {
    "numbers": [
        ["1", "2", "3", " ", "?", "N/A"],
        ["1"] * 9 + ["2", "3", "refused"],
        ["-1.5", "2e-3", ".5", " 7 "],
        ["1,234.50", "12.00", "(3.10)"],
        ["1.234,5", "12,25", "1 000"],
        ["$5", "$1,200", "-$3.50"],
        ["5%", "7.5%", "10 %"],
        ["1 year", "2 years", "3 years"],
        [b"1", b"2.5", b"3"],
        [1, 2.5, 3, "?"],
    ],
    "dates": [
        ["2024-03-01", "2024-03-02 18:00", "2024-03-03T18:00:00.5+01:00"],
        ["1/3/2024", "12/31/24", "01.03.2024"],
        ["5 Mar 2024", "March 5th, 2024", "05-Mar-24", "Tue, 5 Mar 2024 9:30 PM"],
        ["2024-01", "2024Q2", "Mar-24"],
        [date(2024, 3, 1), date(2024, 3, 2), date(2024, 3, 3), "-"],
    ],
    "times": [["9:30", "18:00:05", "1 days 02:00:00"]],
    None: [
        ["0", "1", "?"],
        ["01067", "10115", "80331", "20095"],
        ["20-29", "30-39", "40-49"],
        ["10.0.0.1", "10.0.0.2", "10.0.0.3"],
        ["1.2.3", "1.2.10", "1.2.11", "1.2.12"],
        ["1A", "1B", "1C", "2A", "2B", "2C", "3A", "3B", "3C"],
        ["1st", "2nd", "3rd"],
        ["jan", "feb", "mar"],
        ["1", "2", "3", "a", "b"],
    ],
}


@pytest.mark.parametrize(("kind", "values"), [(k, x) for k, some in LOOKS.items() for x in some])
def test_what_text_looks_like(kind, values):
    assert coded("a", values * 10).doubt == (kind and f"{kind} held as text")


@pytest.mark.parametrize("make", [list, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_a_skipped_column_gets_its_true_reason(make):
    amounts = [" ", *(f"{row / 8}" for row in range(3000))]
    assert coded("total", make(amounts)) == "numbers held as text"
    assert coded("total", make(amounts * 2)) == "numbers held as text"
    assert coded("total", make(amounts + [" "] * 20)).doubt == "numbers held as text"


def test_labels_that_are_meant_raise_no_doubt():
    grades = ["1", "2", "3"] * 10
    assert coded("a", grades, nominal="a").doubt is None
    assert coded("shop_id", grades).doubt is None
    assert coded("a", pd.Categorical(grades)).doubt is None
    assert coded("a", pl.Series(grades, dtype=pl.Categorical)).doubt is None
    assert coded("id", np.arange(30).astype(str)) == "identifier"


def test_one_warning_for_each_kind():
    days = np.arange(30).astype("M8[D]").astype(str)
    columns = {"a": ["1", "2", "3"] * 10, "b": np.arange(30).astype(str), "c": days, "d": [1] * 30}
    with pytest.warns(UserWarning, match="nominal=") as caught:
        warn_of_text({name: coded(name, values) for name, values in columns.items()})
    numbers, dates = (str(warning.message) for warning in caught)
    assert "'a', 'b' seems to have numbers" in numbers
    assert "'c' seems to have dates" in dates
    assert "convert it to dates" in dates
    assert caught[0].filename == __file__
