"""Both verbs say when the data will mislead a reader, and what to do about it."""

import numpy as np
import pytest

import flexi_jax as fx

RANDOM = np.random.default_rng(0)
DATA = {"team": RANDOM.choice(list("xyz"), 1000), "hours": RANDOM.normal(40, 5, 1000)}
PAY = RANDOM.normal(50 + 10 * (DATA["team"] == "x"), 5)

pytestmark = pytest.mark.parametrize("verb", [fx.discover, fx.mine])


def test_sound_data_gets_no_note(verb):
    assert verb(DATA, PAY).notes == ()


@pytest.mark.parametrize("target", [PAY, PAY > 58])
def test_a_leak_is_named(verb, target):
    [note] = verb(DATA | {"tax": PAY / 3}, target).notes
    assert note.startswith("Column tax gives the target away")
    assert "ignore=['tax']" in note


def test_a_dominating_row_is_named(verb):
    pay = np.where(np.arange(1000) == np.argmax(DATA["team"] == "y"), 1e6, PAY)
    result = verb(DATA, pay)
    [note] = result.notes
    assert "One row dominates y: its value, 1,000,000," in note
    assert verb is fx.mine or list(map(str, result)) == ["team = x"]
    assert fx.Result.from_json(result.to_json()).notes == result.notes


def test_averaged_classes_are_named_and_the_remedy_works(verb):
    data = DATA | {"grade": np.digitize(PAY, [50, 58])}
    [note] = verb(data, "grade").notes
    assert "0, 1, 2 of grade were averaged" in note
    assert "nominal=['grade']" in note
    assert verb(data, "grade", nominal=["grade"]).notes == ()


def test_discover_skips_row_numbers_and_mine_names_them(verb):
    data, y = DATA | {"row": np.arange(1000)}, PAY + 10 * (np.arange(1000) >= 500)
    [note] = verb(data, y).notes
    assert note.startswith("Skipped column row" if verb is fx.discover else "Column row seems to")
    assert {
        x.column for subgroup in verb(data, y, columns=["row"]) for x in subgroup.conditions
    } == {"row"}
