"""Findings as features."""

import numpy as np
import pytest

from flexi_jax.sklearn import SubgroupFeatures

RANDOM = np.random.default_rng(0)
X = RANDOM.integers(10, size=(1000, 3))


def test_findings_become_features():
    y = RANDOM.normal(3.0 * (X[:, 0] > 6) - 2 * (X[:, 1] > 7))
    features = SubgroupFeatures(method="discover")
    assert features.fit_transform(X, y).tolist() == (X[:, :2] > [6, 7]).tolist()
    assert list(features.get_feature_names_out()) == ["x0 > 6", "x1 > 7"]


def test_whole_numbers_are_classes():
    y = np.where(X[:, 0] > 6, 1, RANDOM.choice([0, 2], 1000))  # the mean is 1 everywhere
    [finding] = SubgroupFeatures(method="discover").fit(X, y).result_
    assert (str(finding), finding.shifts[0].level) == ("x0 > 6", "1")


@pytest.mark.parametrize("options", [{"method": "discover", "beam_width": 5}, {"alpha": 0.1}])
def test_an_option_of_the_other_verb_is_refused(options):
    with pytest.raises(ValueError, match="has no option"):
        SubgroupFeatures(**options).fit(X, X[:, 0])
