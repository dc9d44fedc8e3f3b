"""The input that both transformers take."""

import os
import re
import tracemalloc
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from flexi_jax.runtime import threads
from flexi_jax.sklearn import FlexiBinner, SubgroupFeatures
from flexi_jax.table.frames import Table

ROW = np.arange(300)
X = np.c_[ROW % 3, ROW % 10 == 0].astype(float)
FRAME = pd.DataFrame(X, columns=["x0", "x1"])


@pytest.mark.parametrize("transformer", [FlexiBinner(), SubgroupFeatures(depth=1)], ids=type)
@pytest.mark.parametrize(
    "data", [sparse.csr_matrix(X), sparse.coo_array(X), pa.table(FRAME), pl.from_pandas(FRAME)]
)
def test_every_kind_of_input_gives_the_same_features(transformer, data):
    y, weights = ROW % 3 == 1, ROW % 4
    expected = transformer.fit(X, y, weights).transform(X)
    names = transformer.get_feature_names_out().tolist()
    np.testing.assert_array_equal(transformer.fit(data, y, weights).transform(data), expected)
    assert transformer.get_feature_names_out().tolist() == names != []


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_keep_their_names_and_may_not_swap(make):
    columns = {"age": X[:, 0], "pay": X[:, 1]}
    binner = FlexiBinner().fit(make(columns), ROW % 3 == 1)
    assert (binner.feature_names_in_.tolist(), binner.n_features_in_) == (["age", "pay"], 2)
    with pytest.raises(ValueError, match="same order"):
        binner.transform(make(dict(reversed(columns.items()))))


def test_a_sparse_matrix_is_never_dense_as_a_whole():
    wide = sparse.eye(2000, format="csr")
    tracemalloc.start()
    table = Table(SubgroupFeatures()._sample(wide, np.arange(2000) % 2, np.arange(2000)).columns)
    assert table.column("x7").values.tolist() == [row == 7 for row in range(1, 2000)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 2000


@pytest.mark.parametrize(
    ("y", "measure"),
    [
        (ROW % 3, "kl"),
        (ROW % 3 * 1.0, "kl"),
        ((ROW % 3).astype(np.float32)[:, None], "kl"),
        ((ROW % 3).astype(object), "kl"),
        (np.where(ROW, ROW % 20, np.nan), "kl"),
        (pd.Series([None, *ROW[1:] % 3], dtype="Int64"), "kl"),
        (pa.chunked_array([ROW % 3 * 1.0]), "kl"),
        (ROW % 3 / 2, "auto"),
        (ROW % 21 * 1.0, "auto"),
        (np.where(ROW, ROW % 2, np.nan), "auto"),
        (np.c_[ROW % 3, ROW % 4], "auto"),
    ],
)
def test_a_few_whole_numbers_are_class_labels_in_any_type(y, measure):
    assert FlexiBinner()._sample(X, y, None).measure == measure
    assert FlexiBinner("zscore")._sample(X, y, None).measure == "zscore"


BOTH = [FlexiBinner, partial(SubgroupFeatures, depth=1)]


@pytest.mark.parametrize("make", BOTH)
@pytest.mark.parametrize("lazy", [pl.LazyFrame, duckdb.from_df])
def test_lazy_frames_are_collected(make, lazy):
    y = ROW % 3 == 1
    expected = make().set_output(transform="pandas").fit_transform(FRAME.add_prefix("a"), y)
    found = make().set_output(transform="pandas").fit_transform(lazy(FRAME.add_prefix("a")), y)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("make", BOTH)
@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
def test_a_missing_label_in_a_list_is_no_class(make, missing):
    labels, known = np.where(ROW % 3 == 1, "u", "v"), ROW % 10 > 0
    y = [label if is_known else missing for label, is_known in zip(labels, known, strict=True)]
    with pytest.warns(UserWarning, match="30"):
        names = make().fit(X, y).get_feature_names_out()
    assert names[0] == make().fit(X[known], labels[known]).get_feature_names_out()[0]


@pytest.mark.parametrize("make", [*BOTH, partial(FlexiBinner, encode="ordinal")])
def test_plain_names_are_distinct_and_hold_no_signs(make):
    frame = FRAME.set_axis(['a: "[b]"', "a, {b}"], axis=1)
    transformer = make(feature_names="plain").set_output(transform="pandas")
    features = transformer.fit_transform(frame, ROW % 3 == 1)
    assert features.columns.is_unique
    assert all(re.fullmatch(r"[\w.]*a_b[\w.]*", name) for name in features)
    np.testing.assert_array_equal(features, make().fit_transform(frame, ROW % 3 == 1))


@pytest.mark.parametrize("make", [*BOTH, partial(FlexiBinner, encode="woe")])
def test_a_forked_process_can_transform_but_not_fit(make, monkeypatch):
    monkeypatch.setattr(threads, "_jax_ran_in", None)
    fitted, child = make().fit(X, ROW % 3 == 1), os.getpid() + 1
    monkeypatch.setattr(os, "getpid", lambda: child)
    assert len(fitted.transform(X)) == len(X)
    with pytest.raises(RuntimeError, match="spawn"):
        make().fit(X, ROW % 3 == 1)


@pytest.mark.parametrize("make", BOTH)
def test_a_series_in_another_order_is_noticed_once(make):
    with pytest.warns(UserWarning, match="index of the target") as caught:
        make().fit(FRAME, pd.Series(ROW % 3 == 1)[::-1])
    assert len(caught) == 1
