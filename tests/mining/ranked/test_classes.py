"""kl and hd in `mine`, on joint targets with thousands of classes."""

import numpy as np
import pytest

import flexi_jax as fx
from tests.support import definitions
from tests.support.devices import SMALL, attributes

pytestmark = pytest.mark.usefixtures("quick_compilation")

N_ROWS = 8000
TABLE = attributes(N_ROWS)
PLANTED = (TABLE["count"] < 10) & (TABLE["x"] > 0)
LABELS = np.random.default_rng(1).integers(8, size=(N_ROWS, 4))
LABELS[PLANTED, :2] = 8 + LABELS[PLANTED, :2] % 2
DEFINITIONS = {"kl": definitions.kl, "hd": definitions.hd}


def mine(measure, table=TABLE, **options):
    columns = {f"label{index}": column.astype(str) for index, column in enumerate(LABELS.T)}
    return fx.mine(table | columns, list(columns), measure=measure, **SMALL | options)


def assert_exact(result, measure, repeats=1):
    rows = np.repeat(np.arange(N_ROWS), repeats)
    expected = [DEFINITIONS[measure](s.mask(TABLE)[rows], LABELS[rows]) for s in result]
    assert len(result) == SMALL["top_k"] and not result.approximate
    np.testing.assert_allclose([s.quality for s in result], expected, rtol=1e-4)


@pytest.mark.parametrize("measure", DEFINITIONS)
def test_qualities_match_the_definitions(measure):
    sizes = np.unique(LABELS, axis=0, return_counts=True)[1]
    assert (sizes == 1).sum() > 1000 and (sizes > 1).sum() > 2000
    assert_exact(mine(measure, polish=False), measure)


def test_polishing_recovers_the_planted_rows():
    result = mine("kl")
    assert_exact(result, "kl")
    assert definitions.jaccard(result[0].mask(TABLE), PLANTED) > 0.95


def test_the_binning_is_the_best_by_enumeration():
    def score(mask):
        return definitions.hd(mask, LABELS)

    x = TABLE["count"].astype(float)
    _, cuts = definitions.best_binning(x, score, SMALL["n_initial_bins"])
    result = mine("hd", {"count": x}, polish=False, max_overlap=1.0)
    expected = sorted(map(score, definitions.bin_masks(x, cuts)), reverse=True)
    np.testing.assert_allclose([s.quality for s in result], expected[: SMALL["top_k"]], rtol=1e-4)


def test_whole_weights_are_repeated_rows():
    weights = np.random.default_rng(2).integers(3, size=N_ROWS)
    assert_exact(mine("kl", weights=weights, polish=False, depth=1), "kl", weights)
