"""What the second release stored opens whole, with the same rules, rows, figures and features."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import flexi_jax as fx
from tests.released.second import observations
from tests.released.stored import assert_keeps, read_pickle

FILES = Path(__file__).parent / "files"
# For a column of labels, the release's `cuts` were empty. That was wrong, as they lost its groups.
OBSERVED = json.loads(
    (FILES / "observed.json").read_text(),
    object_hook=lambda seen: {key: x for key, x in seen.items() if (key, x) != ("cuts", [])},
)
DATA = observations.table()
READERS = {"results": fx.Result.from_json, "bin_tables": fx.BinTable.from_json}


def unpickled(kind, name):
    return read_pickle(FILES / f"{kind}.pickle")[name]


def stored_as(*kinds):
    return [(kind, name) for kind in kinds for name in OBSERVED[kind]]


def assert_as_released(thing, kind, name):
    assert_keeps(observations.OBSERVERS[kind](thing, DATA), OBSERVED[kind][name])


@pytest.mark.parametrize(("kind", "name"), stored_as(*OBSERVED))
def test_pickles_open_and_can_be_stored_again(kind, name):
    thing = unpickled(kind, name)
    assert_as_released(thing, kind, name)
    assert_as_released(pickle.loads(pickle.dumps(thing)), kind, name)


@pytest.mark.parametrize(("kind", "name"), stored_as(*READERS))
def test_json_opens_and_is_written_again_in_its_own_version(kind, name):
    text = (FILES / f"{kind}-{name}.json").read_text()
    for thing in (READERS[kind](text), unpickled(kind, name)):
        assert_as_released(thing, kind, name)
        assert_as_released(READERS[kind](thing.to_json()), kind, name)
        assert json.loads(thing.to_json())["version"] == json.loads(text)["version"]


@pytest.mark.parametrize(("kind", "name"), stored_as(*READERS))
def test_json_and_pickle_show_alike(kind, name):
    from_json = READERS[kind]((FILES / f"{kind}-{name}.json").read_text())
    assert repr(from_json) == repr(unpickled(kind, name))
    assert from_json._repr_html_() == unpickled(kind, name)._repr_html_()


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize("name", [x for x in OBSERVED["results"] if "evaluated" not in x])
def test_a_pickled_result_evaluates_to_its_own_figures(name):
    def figures(result):
        return [[x.support, *(shift.inside for shift in x.shifts)] for x in result]

    result = unpickled("results", name)
    np.testing.assert_allclose(figures(result.evaluate(DATA)), figures(result), rtol=1e-6)


def test_a_pickled_bin_table_measures_the_same_stability():
    again = unpickled("bin_tables", "weighted").stability(DATA[100:])
    assert dict(again) == pytest.approx(OBSERVED["stabilities"]["later rows"]["indices"])


@pytest.mark.parametrize("name", OBSERVED["transformers"])
def test_a_pickled_transformer_can_be_cloned_and_shown(name):
    transformer = unpickled("transformers", name)
    assert clone(transformer).get_params() == transformer.get_params()
    assert repr(transformer).startswith(type(transformer).__name__)
