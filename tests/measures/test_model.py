"""The measures of a model, through `fx.quality`."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn import metrics

import flexi_jax as fx
from flexi_jax.measures.metrics import METRICS
from tests.support.metrics import reference, three_classes, two_classes

pytestmark = pytest.mark.usefixtures("quick_compilation")

Y, P = two_classes()
MASKS = np.random.default_rng(1).random((3, len(Y))) < np.array([[0.2], [0.5], [1.0]])
WEIGHTS = np.random.default_rng(2).uniform(0.5, 2, len(Y))


def traced(measure, *columns, masks=MASKS, weights=None):
    def rate(columns, weights):
        return fx.quality(masks, jnp.column_stack(columns), measure, weights=weights)

    return np.asarray(jax.jit(rate)(columns, weights))


@pytest.mark.parametrize("metric", METRICS)
def test_each_metric_under_jit_is_scikit_learns(metric):
    expected = [reference(metric, Y, P, mask, WEIGHTS) for mask in MASKS]
    assert traced(fx.Metric(metric), Y, P, weights=WEIGHTS) == pytest.approx(expected, abs=1e-5)


def test_several_classes():
    y, p = three_classes()
    expected = [metrics.log_loss(y[mask], p[mask]) for mask in MASKS]
    assert traced(fx.Metric("log_loss"), y, p) == pytest.approx(expected, abs=1e-5)
    expected = [np.mean(y[mask] != p[mask].argmax(1)) for mask in MASKS]
    assert traced(fx.Metric("error"), y, p.argmax(1)) == pytest.approx(expected, abs=1e-6)


def test_weakness_weighs_the_auc_by_the_rarer_class():
    def evidence(y):
        return y.sum() * (1 - y).sum() / len(y)

    gaps = [reference("auc", Y, P) - reference("auc", Y, P, mask) for mask in MASKS]
    expected = [(evidence(Y[mask]) / evidence(Y)) ** 0.5 for mask in MASKS] * np.array(gaps)
    assert traced(fx.Weakness("auc"), Y, P) == pytest.approx(expected, abs=1e-6)


def test_weakness_against_a_baseline_with_a_threshold():
    other = np.roll(P, 1)
    expected = [
        reference("precision", Y, other > 0.705, mask) - reference("precision", Y, P > 0.705, mask)
        for mask in MASKS
    ]
    measure = fx.Weakness("precision", threshold=0.705, exponent=0, baseline=True)
    assert traced(measure, Y, P, other) == pytest.approx(expected, abs=1e-6)


def test_score_bins_come_close_to_the_exact_auc():
    y, p = two_classes(5000)
    measure, mask = fx.Metric("auc"), p < 0.7
    rows = measure.statistics(jnp.column_stack([y, p]), jnp.ones(len(y)))
    inside, overall = fx.Sums(mask.sum(), rows[:, mask].sum(1)), fx.Sums(len(y), rows.sum(1))
    assert measure.score(inside, overall) == pytest.approx(reference("auc", y, p, mask), abs=3e-3)


def test_undefined_and_bad_values_give_nan():
    assert np.isnan(traced(fx.Metric("auc"), Y, P, masks=(Y == 1)[None])).all()
    assert traced(fx.Weakness("auc"), Y, P, masks=(Y == 1)[None]) == [0]
    assert np.isnan(traced(fx.Weakness("log_loss"), Y, 4 * P - 2)).all()
    assert np.isnan(traced(fx.Weakness("auc"), P, Y)).all()


def test_an_own_loss_is_traced_and_pickles_by_name():
    measure = fx.Metric(lambda y, p: abs(y - p) ** 3)
    expected = [np.mean(abs(Y - P)[mask] ** 3) for mask in MASKS]
    assert traced(measure, Y, P) == pytest.approx(expected, abs=1e-6)
    with pytest.raises(ValueError, match="pass the function again"):
        traced(pickle.loads(pickle.dumps(measure)), Y, P)


def test_names_and_bad_options():
    assert fx.Metric("False-positive rate") == fx.Metric("fpr") != fx.Weakness("fpr")
    with pytest.raises(ValueError, match="did you mean 'precision'"):
        fx.Metric("precission")
    with pytest.raises(ValueError, match="AUC does not use"):
        fx.Metric("auc", threshold=0.3)
    with pytest.raises(ValueError, match=r"column_stack\(\[y_true, y_pred\]\)"):
        fx.quality(MASKS, P, fx.Metric("brier"))
