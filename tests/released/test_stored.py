"""What the first release stored opens whole, with the same rules, rows, figures and features."""

import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import flexi_jax as fx
from flexi_jax.moved import MOVED
from tests.released import observations
from tests.released.stored import assert_keeps, read_pickle

FILES = Path(__file__).parent / "files"
OBSERVED = json.loads((FILES / "observed.json").read_text())
DATA = observations.table()


def unpickled(kind):
    return read_pickle(FILES / f"{kind}.pickle")


def assert_as_released(thing, kind, name):
    assert_keeps(observations.OBSERVERS[kind](thing, DATA), OBSERVED[kind][name])


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in OBSERVED for name in OBSERVED[k]])
def test_pickles_open_and_can_be_stored_again(kind, name):
    thing = unpickled(kind)[name]
    assert_as_released(thing, kind, name)
    assert_as_released(pickle.loads(pickle.dumps(thing)), kind, name)


@pytest.mark.parametrize("name", OBSERVED["rules"])
def test_a_rule_equals_its_stored_form_and_its_text_selects_its_rows(name):
    rule, released = unpickled("rules")[name], OBSERVED["rules"][name]
    assert len({rule, fx.Rule.from_dict(released["stored"])}) == 1
    assert observations.bits(fx.Rule.parse(released["text"]).mask(DATA)) == released["rows"]


@pytest.mark.parametrize("name", OBSERVED["results"])
def test_results_open_from_json_and_show(name):
    stored = fx.Result.from_json((FILES / f"result-{name.replace(' ', '-')}.json").read_text())
    for result in (stored, unpickled("results")[name]):
        assert_as_released(fx.Result.from_json(result.to_json()), "results", name)
        assert json.loads(result.to_json())["version"] == 1
        assert f"{result[0].support}" in repr(result)
        assert "<table" in result._repr_html_()


@pytest.mark.usefixtures("quick_compilation")
@pytest.mark.parametrize("name", ["binary", "weighted", "classes", "effect"])
def test_a_pickled_result_evaluates_to_its_own_figures(name):
    result = unpickled("results")[name]
    again = result.evaluate(DATA)
    assert [x.support for x in again] == [x.support for x in result]
    np.testing.assert_allclose([x.quality for x in again], [x.quality for x in result], rtol=1e-4)


@pytest.mark.parametrize("name", OBSERVED["transformers"])
def test_a_pickled_transformer_can_be_cloned_and_shown(name):
    transformer = unpickled("transformers")[name]
    assert clone(transformer).get_params() == transformer.get_params()
    assert repr(transformer).startswith(type(transformer).__name__)


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_answers_to_its_old_name(old):
    assert import_module(f"flexi_jax.{old}") is import_module(f"flexi_jax.{MOVED[old]}")
