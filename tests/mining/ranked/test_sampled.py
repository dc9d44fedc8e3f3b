"""On long tables `mine` looks in a sample first. Here the tables count as long from 10,000 rows."""

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.mining.ranked import job, sampled
from flexi_jax.processes import alone
from flexi_jax.search import sampling
from tests.support import definitions
from tests.support.devices import assert_same_subgroups
from tests.support.search import masks, mine, random_table

N_ROWS = 40_000


@pytest.fixture
def outcomes(monkeypatch):
    """For each sample that is drawn, whether all rows bore it out."""
    borne_out = []

    def recording(search):
        finalists = sampled.finalists_from_a_sample(search)
        borne_out.append(finalists is not None)
        return finalists

    monkeypatch.setattr(sampling, "FEWEST_ROWS_SAMPLED", 10_000)
    monkeypatch.setattr(sampled, "SAMPLE_ROWS", 10_000)
    monkeypatch.setattr(job, "finalists_from_a_sample", recording)
    return borne_out


def test_weighted_sums_over_a_sample_estimate_those_of_a_rare_outcome():
    y = np.random.default_rng(0).random(400_000) < 0.001
    sample = sampling.draw_sample(np.abs(y - y.mean()), None, 8000, alone)
    assert sample.of(y).sum() == y.sum() == (sample.of(y) / sample.chances).sum()
    assert (1 / sample.chances).sum() == pytest.approx(len(y), rel=0.05)


def test_figures_are_of_all_rows_and_the_best_quality_is_kept(outcomes):
    table, y = random_table(0, N_ROWS)
    found, whole = mine(table, y), mine(table, y, sample=False)
    assert outcomes == [True]
    assert found[0].quality >= 0.999 * whole[0].quality
    covers = masks(found, table)
    assert [x.support for x in found] == [cover.sum() for cover in covers]
    expected = [definitions.zscore(cover, y) for cover in covers]
    assert [x.quality for x in found] == pytest.approx(expected, rel=1e-4)
    assert max(definitions.jaccard(a, b) for i, a in enumerate(covers) for b in covers[:i]) <= 0.5
    assert len(found) == 10


def test_a_sample_of_noise_is_not_trusted(outcomes):
    table, y = random_table(0, N_ROWS)
    y = np.random.default_rng(1).permutation(y)
    assert_same_subgroups(mine(table, y), mine(table, y, sample=False))
    assert outcomes == [False]


def test_the_sample_is_the_same_on_several_devices(outcomes):
    table, y = random_table(0, N_ROWS)
    few = {"depth": 2, "top_k": 3}
    mesh = jax.make_mesh((4,), ("rows",))
    assert_same_subgroups(mine(table, y, mesh=mesh, **few), mine(table, y, **few))
    assert outcomes == [True, True]


@pytest.mark.parametrize("options", [{"polish": False}, {"n_permutations": 1}])
def test_the_protocol_and_p_values_never_sample(outcomes, options):
    assert mine(*random_table(0, N_ROWS), **options)
    assert outcomes == []


def test_the_switch_is_true_or_false():
    with pytest.raises(TypeError, match="sample must be True or False"):
        fx.mine(*random_table(0), sample=0.1)
