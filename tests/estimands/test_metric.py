"""Exact metrics, and intervals that cover."""

import numpy as np
import pytest
from scipy import stats

from flexi_jax.estimands.metric import metric_estimator
from flexi_jax.estimands.variance import Sampling
from flexi_jax.measures.metrics import METRICS
from tests.support.metrics import reference, two_classes

ROWS = Sampling()


def rate(metric, y, p, rows=None, weights=None):
    model = (p > 0.5) * 1.0 if METRICS[metric].needs == "labels" else p
    estimator = metric_estimator(METRICS[metric], y * 1.0, model, weights)
    return estimator.estimate(np.ones(len(y), bool) if rows is None else rows)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_values_are_scikit_learns(metric, weighted):
    (y, p), random = two_classes(), np.random.default_rng(1)
    rows, weights = random.random(len(y)) < 0.3, random.random(len(y)) if weighted else None
    expected = reference(metric, y, p, rows, weights)
    assert rate(metric, y, p, rows, weights).value == pytest.approx(expected, abs=1e-12)


def test_intervals_are_wilsons_and_students():
    y, p = two_classes()
    wilson = stats.binomtest(int((p[y == 0] > 0.5).sum()), int((y == 0).sum()))
    assert ROWS.interval(rate("fpr", y, p), 0.9, "share") == pytest.approx(
        wilson.proportion_ci(0.9, "wilson")
    )
    student = stats.ttest_1samp(abs(y - p), 0).confidence_interval(0.95)
    assert ROWS.interval(rate("mae", y, p), 0.95) == pytest.approx(student)


@pytest.mark.parametrize("metric", ["auc", "precision"])
def test_the_variance_of_a_paired_difference_is_that_of_repeated_samples(metric):
    differences = []
    for seed in range(400):
        y, p = two_classes(300, seed)
        blurred = p + 0.15 * np.random.default_rng(seed + 1000).normal(size=len(p))
        differences.append(rate(metric, y, p).minus(rate(metric, y, blurred)))
    spread = np.std([x.value for x in differences])
    assert np.mean([ROWS.error(x).standard_error for x in differences]) == pytest.approx(
        spread, rel=0.1
    )


def test_a_perfect_auc_on_few_rows_is_not_certain_and_one_class_has_none():
    y = np.arange(10) >= 7
    low, high = ROWS.interval(rate("auc", y, np.arange(10.0)), 0.95, "share")
    assert low < 0.6 and high == 1
    undefined = rate("auc", y, np.arange(10.0), rows=y)
    assert np.isnan(undefined.value) and ROWS.interval(undefined, 0.95, "share") is None
