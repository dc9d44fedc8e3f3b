"""Processes agree on a column, or fail together."""

from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from flexi_jax.processes import together
from flexi_jax.table.column import Column
from flexi_jax.table.readers.libraries import read_column
from flexi_jax.table.sharing import shared_column
from tests.support.tables import on_each

LONG = [Decimal(f"1234567890123456789012345678.{i}") for i in (2, 1)]

typed = Column.to_list


def share(part, gather):
    return shared_column(together(lambda: read_column("x", part), gather), gather)


@pytest.mark.parametrize(
    "parts",
    [
        [["b", None], ["c", "a"], [], [None]],
        [[1, 2], [0.5], [None]],
        [np.array([1], np.int8), np.array([2**40]), []],
        [np.array([1], "M8[s]"), np.array([1], "M8[ms]"), [None]],
        [[Decimal("1.5")], [Decimal("0.25"), None], []],
        [[Decimal("9e18")], [Decimal("0.25")], [None]],
        [LONG, [Decimal("0.25")], [None]],
        [pd.Categorical(["a"], ["b", "a"], ordered=True), [None]],
    ],
)
def test_processes_agree_on_a_column(parts):
    columns = on_each(parts, share)
    forms = {(c.kind, c.values.dtype, c.unit, c.scale, c.levels, c.ranked) for c in columns}
    assert len(forms) == 1
    assert list(map(typed, columns)) == [typed(read_column("x", part)) for part in parts]


@pytest.mark.parametrize(
    ("parts", "error"),
    [
        ([["a"], [1]], ValueError),
        ([[2**60 + 1], [0.5]], ValueError),
        ([np.array([2**60], "M8[s]"), np.array([1], "M8[ns]")], ValueError),
        ([[datetime(2020, 1, 1)], [datetime(2020, 1, 1, tzinfo=UTC)]], ValueError),
        ([[1], [[1]]], TypeError),
    ],
)
def test_processes_fail_together(parts, error):
    assert [type(outcome) for outcome in on_each(parts, share)] == [error, error]
