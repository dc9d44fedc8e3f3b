"""y_true and y_pred in all their forms."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import metrics

from flexi_jax.estimands.metric import metric_estimator
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Request, read_predictions
from tests.support.metrics import reference, three_classes, two_classes

Y, P = two_classes()
Y3, P3 = three_classes()
N = len(Y)
ANIMALS = np.array(["cat", "dog", "owl"])
NO_YES = np.array(["no", "yes"])
LOGITS = np.log(P / (1 - P))


def read(y, p, metric="auto", table=None, **options):
    table = Table({"x": np.zeros(N)} if table is None else table)
    return read_predictions(table, Request((y, p), metric, **options))


def value(*arguments, **options):
    read_ = read(*arguments, **options)
    rater = metric_estimator(read_.measure.definition, read_.truth, read_.models[0], read_.weights)
    return rater.estimate(np.ones(len(read_.truth), bool)).value


@pytest.mark.parametrize(
    ("y", "p"),
    [
        (Y == 1, P),
        (NO_YES[Y], P),
        (2 * Y - 1, P[:, None]),
        (Y.tolist(), np.column_stack([1 - P, P]).tolist()),
        (jnp.eye(2)[Y], jnp.asarray(P)),
        (pl.Series(NO_YES[Y]), pd.DataFrame({"yes": P, "no": 1 - P})),
        (np.array(["ok", "fraud"])[Y], P),
    ],
)
@pytest.mark.parametrize("metric", ["fpr", "log_loss", "brier", "auc", "calibration"])
def test_two_classes_in_any_form(y, p, metric):
    assert value(y, p, metric) == pytest.approx(reference(metric, Y, P), abs=1e-6)


def test_scores_say_which_text_class_they_are_of():
    labels = np.array(["ok", "fraud"])[Y]
    assert read(labels, P).description.positive == "fraud"
    assert read(labels, 1 - P).description.positive == "ok"
    assert read(labels, np.column_stack([P, 1 - P])).description.positive == "fraud"


@pytest.mark.parametrize(
    ("p", "metric", "options", "expected"),
    [
        (ANIMALS[P3.argmax(1)], "error", {}, metrics.zero_one_loss(Y3, P3.argmax(1))),
        (np.log(P3), "accuracy", {}, metrics.accuracy_score(Y3, P3.argmax(1))),
        (P3, "log_loss", {}, metrics.log_loss(Y3, P3)),
        (P3[:, ::-1], "log_loss", {"classes": ANIMALS[::-1]}, metrics.log_loss(Y3, P3)),
        (P3, "brier", {}, ((P3 - np.eye(3)[Y3]) ** 2).sum(1).mean()),
        (P3, "calibration", {}, P3.max(1).mean() - np.mean(P3.argmax(1) == Y3)),
        (P3, "auc", {"positive": "dog"}, metrics.roc_auc_score(Y3 == 1, P3[:, 1])),
        (P3, "recall", {"positive": "owl"}, metrics.recall_score(Y3 == 2, P3.argmax(1) == 2)),
    ],
)
def test_several_classes(p, metric, options, expected):
    assert value(ANIMALS[Y3], p, metric, **options) == pytest.approx(expected, abs=1e-12)


def test_certain_mistakes_cost_what_they_do_in_scikit_learn():
    p = np.where(np.arange(N) < 5, 1 - Y, P).astype(np.float32)
    assert value(Y, p, "log_loss") == pytest.approx(metrics.log_loss(Y, p), rel=1e-5)


def test_scores_with_a_threshold_or_for_the_auc_need_not_be_probabilities():
    assert value(Y, LOGITS, "fnr", threshold=0) == reference("fnr", Y, P)
    assert value(Y, (100 * P).round().astype(int), "auc") == pytest.approx(reference("auc", Y, P))


@pytest.mark.parametrize(
    ("y", "p", "metric"),
    [
        (Y, P, "log_loss"),
        (Y, P > 0.5, "error"),
        (NO_YES[Y], NO_YES[1 - Y], "error"),
        (Y3, P3, "log_loss"),
        (Y3, P3.argmax(1), "error"),
        (Y3, 2 * P, "mae"),
        (LOGITS, P, "mae"),
        (np.arange(N), np.arange(N) + Y3, "mae"),
    ],
)
def test_auto_says_what_it_chose(y, p, metric):
    found = read(y, p)
    assert found.measure.metric == metric and found.measure.name in found.notes[0]


@pytest.mark.parametrize(
    ("y", "p", "metric", "message"),
    [
        (Y, LOGITS, "auto", "logits, apply jax.nn.sigmoid"),
        (Y, LOGITS, "error", "or pass threshold="),
        (Y3, np.log(P3), "log_loss", "jax.nn.softmax"),
        (Y3, P3 / 2, "brier", "adds up to 0.5"),
        (P, Y, "auto", "swapped"),
        (LOGITS, Y, "auc", "swapped"),
        (P3, Y3, "log_loss", "swapped"),
        (P, NO_YES[Y], "error", "swapped"),
        (Y, P[1:], "auto", "y_pred has 399 values for 400 rows"),
        (Y3, P3.T, "auto", "transpose"),
        (Y3 + 1, P3.argmax(1), "error", "spell them the same way"),
        (NO_YES[Y], Y, "error", "spell them the same way"),
        (Y3, P3, "auc", "positive="),
        (Y3, P, "log_loss", "a column per class"),
        (Y3, Y3, "log_loss", "holds labels"),
        (NO_YES[Y], P3, "log_loss", "3 columns, but there are 2 classes"),
        (LOGITS, P, "auc", "needs classes"),
        (NO_YES[Y], P, "mae", "must be numbers"),
        (Y, P + np.inf, "mae", "infinite"),
        (Y, P * np.nan, "mae", "no row has both"),
        (Y, None, "auto", "not None"),
        ("x", "x", "mae", "both 'x'"),
        (Y, P, metrics.mean_squared_error, "one loss per row"),
        (Y, P, abs(Y - P), "fx.discover"),
    ],
)
def test_bad_input_names_its_cause(y, p, metric, message):
    with pytest.raises((ValueError, TypeError), match=message):
        value(y, p, metric)


def test_notes_on_doubtful_predictions():
    assert "scores the other class" in read(Y, 1 - P, "auc").notes[0]
    assert "only labels" in read(Y, P > 0.5, "auc").notes[0]
    assert read(Y, P, "auc").notes == []


def test_named_columns_with_missing_values_and_weights():
    table = pd.DataFrame({"y": Y3, "a": P3[:, 0], "b": P3[:, 1], "c": P3[:, 2], "w": P})
    table.loc[:2, "b"] = np.nan
    with pytest.warns(UserWarning, match="3 rows are left out"):
        found = value("y", ["a", "b", "c"], table=table, weights="w")
    assert found == pytest.approx(metrics.log_loss(Y3[3:], P3[3:], sample_weight=P[3:]))


def test_an_own_loss_gets_the_values_as_they_were_given():
    assert value(Y3, P3, lambda y, p: 1 - p[np.arange(N), y]) == np.mean(1 - P3[np.arange(N), Y3])
    assert value(NO_YES[Y], P, lambda y, p: p * (y == "no")) == pytest.approx(np.mean(P * (1 - Y)))
