"""Each binning through `mine`, against what its definition gives on the rows."""

import itertools

import numpy as np
import pytest

import flexi_jax as fx
from tests.binning.test_per_parent import fayyad_irani
from tests.support import definitions

rng = np.random.default_rng(0)
X = rng.integers(40, size=1500) ** 2.0
Z = np.round(np.sqrt(X) / 2 + rng.normal(0, 4, len(X)))
X[::50] = np.nan
Y = (rng.random(len(X)) < np.where((X > 100) & (X < 700) & (Z > 4), 0.9, 0.2)).astype(int)
TABLE = {"x": X, "z": Z}
ALL_ROWS = np.ones(len(X), bool)
PROTOCOL = {"top_k": 50, "max_overlap": 1.0, "polish": False, "min_support": 1}


def bins_at(cuts_of):
    """From cuts of the known values in a parent to the masks of its bins."""

    def bins(name, parent):
        x = TABLE[name]
        known = parent & ~np.isnan(x)
        return [parent & mask for mask in definitions.bin_masks(x, cuts_of(x[known], Y[known]))]

    return bins


def table_bins(binning):
    def bins(name, parent):
        cuts = dict(zip(TABLE, binning.cuts([X, Z]), strict=True))
        return [parent & mask for mask in definitions.bin_masks(TABLE[name], cuts[name])]

    return bins


def best_interval(name, parent):
    x = TABLE[name]
    values = np.unique(x[parent & ~np.isnan(x)])
    pairs = itertools.combinations_with_replacement(values, 2)
    masks = [parent & (x >= a) & (x <= b) for a, b in pairs if b - a < np.ptp(values)]
    return sorted(masks, key=lambda mask: definitions.wracc(mask, Y))[-1:]


CANDIDATES = {
    "ef": bins_at(lambda x, _: definitions.initial_cuts(x, 5)),
    "ew": bins_at(lambda x, _: x.min() + np.ptp(x) * np.arange(1, 5) / 5),
    "sd": bins_at(fayyad_irani),
    "ud": table_bins(fx.MDLHistogram()),
    "ipd": table_bins(fx.InteractionPreserving()),
    "roc": best_interval,
}


@pytest.mark.parametrize("binning", CANDIDATES)
def test_the_search_finds_the_best_of_the_methods_candidates(binning):
    def refinements(name, parent):
        missing = np.isnan(TABLE[name])
        masks = [*CANDIDATES[binning](name, parent), parent & missing, parent & ~missing]
        return [mask for mask in masks if 0 < mask.sum() < parent.sum()]

    masks = []
    for first, second in itertools.permutations(TABLE):
        for parent in refinements(first, ALL_ROWS):
            masks += [parent, *refinements(second, parent)]
    distinct = {mask.tobytes(): definitions.wracc(mask, Y) for mask in masks}
    expected = sorted((quality for quality in distinct.values() if quality > 0), reverse=True)[:5]

    result = fx.mine(TABLE, Y, binning=binning, depth=2, n_initial_bins=5, **PROTOCOL)
    assert [subgroup.quality for subgroup in result][:5] == pytest.approx(expected, rel=1e-4)
    for subgroup in result:
        mask = subgroup.mask(TABLE)
        assert subgroup.support == mask.sum()
        assert subgroup.quality == pytest.approx(definitions.wracc(mask, Y), rel=1e-4)


@pytest.mark.parametrize(
    ("binning", "target", "reason"),
    [
        ("sd", Z / 3, "one nominal target"),
        ("roc", np.resize(["a", "b", "c"], len(X)), "more than two classes"),
        ("ipd", Y, "only one varies"),
    ],
    ids=["sd", "roc", "ipd"],
)
def test_mine_refuses_an_unfit_method(binning, target, reason):
    with pytest.raises(ValueError, match=reason):
        fx.mine({"x": X}, target, binning=binning)
