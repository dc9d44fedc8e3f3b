"""Shared options and limits are the same in every verb."""

import json
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax.mining import plan
from flexi_jax.mining.options import ReportOptions
from flexi_jax.runtime.programs import watch
from tests.support.devices import SMALL, attributes, targets

TABLE = attributes()
Y = targets(TABLE)["binary"]
SEARCHES = {
    "mine": lambda **x: fx.mine(TABLE, Y, **SMALL | x),
    "discover": lambda **x: fx.discover(TABLE, Y, **x),
    "weak_slices": lambda **x: fx.weak_slices(TABLE, Y, Y & (TABLE["count"] > 9), **x),
}
WITH_SUPPORT = SEARCHES | {"describe": lambda **x: fx.describe(TABLE, **x)}
VERBS = WITH_SUPPORT | {"bin_table": lambda: fx.bin_table(TABLE, Y)}


@pytest.mark.parametrize("verb", WITH_SUPPORT)
@pytest.mark.parametrize("support", [-1, 1.0, 2.5, 2**31, math.inf, math.nan, True, "10"])
def test_a_bad_min_support_is_refused(verb, support):
    with pytest.raises((ValueError, TypeError), match="min_support must be"):
        WITH_SUPPORT[verb](min_support=support)


def test_describe_takes_a_share_of_the_rows():
    table = {"kind": list("aabbccddee") * 10}
    assert not fx.describe(table, min_support=0.2)["kind"].skipped
    assert fx.describe(table, min_support=0.21)["kind"].skipped


@pytest.mark.parametrize("share", [0.07, np.float32(0.07), Fraction(7, 100)])
def test_a_share_of_any_type_counts_by_its_digits_and_can_be_stored(share):
    options = ReportOptions(min_support=share, search="exact", time_limit=math.inf)
    assert options.fewest_rows(100) == 7
    assert json.loads(json.dumps(options.summary(), allow_nan=False))["time_limit"] is None


@pytest.mark.parametrize("verb", VERBS)
def test_too_many_rows_or_too_little_memory_is_refused_before_any_program(verb, monkeypatch):
    with watch() as seen:
        monkeypatch.setattr(plan, "_host_memory", lambda: 1000)
        with pytest.raises(ValueError, match="GB of memory"):
            VERBS[verb]()
        monkeypatch.setattr(plan, "MOST_ROWS", 1000)
        with pytest.raises(ValueError, match="counts hold 1,000"):
            VERBS[verb]()
    assert seen.calls == seen.built == []


@pytest.mark.parametrize("verb", SEARCHES)
def test_codes_too_large_for_the_device_are_refused(verb, monkeypatch):
    monkeypatch.setattr(plan, "_memory", lambda device: (1e12, 5e3))
    with pytest.raises(ValueError, match="mesh="):
        SEARCHES[verb]()


FRAME = pd.DataFrame(TABLE).sort_values("count")
IN_OLD_ORDER = pd.Series(Y)
BESIDE_THE_TABLE = {
    "the target": lambda y: fx.bin_table(FRAME, y),
    "weights": lambda y: fx.bin_table(FRAME, Y, weights=y + 1),
    "y_true": lambda y: fx.weak_slices(FRAME, y, ~Y),
    "y_pred": lambda y: fx.weak_slices(FRAME, ~Y, y.to_frame()),
}


@pytest.mark.parametrize("what", BESIDE_THE_TABLE)
def test_a_series_in_another_order_is_matched_by_position_with_a_warning(what):
    with pytest.warns(UserWarning, match=f"index of {what} has the table's labels"):
        warned = BESIDE_THE_TABLE[what](IN_OLD_ORDER)
    for index in (FRAME.index, np.arange(len(Y)) + 5):  # its own labels, and unrelated ones
        assert BESIDE_THE_TABLE[what](IN_OLD_ORDER.set_axis(index)).to_json() == warned.to_json()
