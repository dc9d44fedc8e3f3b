"""Which class each column of probabilities is of, and where a threshold cuts."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import Request, read_predictions

PLACES = np.arange(60) % 2  # the third column's class has no row
PERFECT = np.where(np.arange(3) == PLACES[:, None], 0.9, 0.05)


def read(y, p, metric="error", **options):
    return read_predictions(Table({"x": np.zeros(len(y))}), Request((y, p), metric, **options))


def is_perfect(predictions):
    return np.array_equal(predictions.truth, predictions.models[0])


@pytest.mark.parametrize("classes", [[1, 2, 3], [30, 10, 20], [2, 1, 0], ["owl", "cat", "dog"]])
def test_named_columns_give_the_classes(classes):
    y, frame = np.array(classes)[PLACES], pd.DataFrame(PERFECT, columns=classes)
    for p in (frame, pl.DataFrame(PERFECT, schema=list(map(str, classes)))):
        predictions = read(y, p)
        assert predictions.description.classes == tuple(sorted(classes))
        assert is_perfect(predictions)
        assert predictions.notes == []


def test_labels_as_floats_find_their_columns():
    assert is_perfect(read(2.0 - PLACES, pd.DataFrame(PERFECT, columns=[2, 1, 3])))


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize(("shift", "classes"), [(0, (1, 2, 3)), (1, (0, 1, 2))])
def test_unnamed_columns_count_from_0_or_1_as_fits_and_say_so(wrap, shift, classes):
    predictions = read(PLACES + 1, wrap(np.roll(PERFECT, shift, axis=1)))
    assert predictions.description.classes == classes
    assert is_perfect(predictions)
    assert "classes=" in predictions.notes[0]


def test_classes_overrule_default_labels_but_not_chosen_ones():
    y, classes = np.array([2, 0, 1])[PLACES], [2, 0, 1]
    assert is_perfect(read(y, pd.DataFrame(PERFECT), classes=classes))
    assert is_perfect(read(y, pd.DataFrame(PERFECT, columns=classes), classes=[0, 1, 2]))


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16, jnp.bfloat16])
@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.6, 0.7])
def test_a_score_on_the_threshold_is_not_above_it(dtype, threshold):
    scores = np.array([threshold, threshold + 0.1] * 3).astype(dtype)
    assert is_perfect(read(PLACES[:6], scores, threshold=threshold))
