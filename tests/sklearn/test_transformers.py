import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks as checks

import flexi_jax as fx
from flexi_jax.rules.rule import Rule
from flexi_jax.sklearn import FlexiBinner, SubgroupFeatures
from tests.support import definitions as ref

pytestmark = pytest.mark.usefixtures("quick_compilation")

M = 240
BINNER = partial(FlexiBinner, n_initial_bins=7)
WOE = partial(FlexiBinner, encode="woe", positive=1, min_bin_size=1)
# With these, no option counts rows, so weights equal repeated rows, as the checks demand.
FEATURES = partial(SubgroupFeatures, depth=2, beam_width=8, top_k=3, min_support=1, max_overlap=1.0)


def people(seed=0):
    """A frame, and a target that no line separates."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.integers(6, size=M) * 10 + 20, "pay": rng.normal(size=M)})
    return frame, frame["age"].between(40, 50).to_numpy()


@checks.parametrize_with_checks([BINNER(), BINNER(encode="ordinal"), WOE(), FEATURES()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("make", [BINNER, FEATURES], ids=["binner", "features"])
@pytest.mark.parametrize(
    "check",
    [
        checks.check_dataframe_column_names_consistency,
        checks.check_get_feature_names_out_error,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ],
)
def test_checks_of_names_and_output(make, check):
    check(make.func.__name__, make())


@pytest.mark.parametrize(
    ("step", "grid"),
    [
        (BINNER(), {"flexibinner__encode": ["ordinal", "onehot"]}),
        (FEATURES(), {"subgroupfeatures__direction": ["high", "both"]}),
    ],
)
def test_grid_search_lets_a_linear_model_learn_an_interval(step, grid):
    search = GridSearchCV(
        make_pipeline(step, LogisticRegression()), grid, cv=2, error_score="raise"
    )
    assert search.fit(*people()).score(*people(1)) == 1
    assert LogisticRegression().fit(*people()).score(*people(1)) < 0.8


def test_bins_are_the_best_by_enumeration():
    rng = np.random.default_rng(0)
    x = np.where(rng.random((M, 3)) < 0.1, np.nan, rng.normal(size=(M, 3)))
    y = np.nan_to_num(np.sin(2 * x[:, 0])) + rng.normal(size=M)
    binner = BINNER(encode="ordinal").fit(x, y)
    for column, codes, quality in zip(x.T, binner.transform(x).T, binner.quality_, strict=True):
        best, cuts = ref.best_binning(column, partial(ref.zscore, y=y), 7)
        assert quality == pytest.approx(best, rel=1e-4)
        expected = np.where(np.isnan(column), np.nan, np.searchsorted(cuts, column))
        np.testing.assert_array_equal(codes, expected)


def test_values_that_float32_would_merge_stay_apart():
    steps = np.arange(M) % 6
    frame = pd.DataFrame(
        {
            "seconds": 1.7e9 + steps / 1000,
            "key": 2**62 + steps,
            "time": np.datetime64("2024-01-01", "ns") + steps.astype("m8[ns]"),
            "size": pd.Categorical.from_codes(steps, list("fedcba"), ordered=True),
            "flag": steps > 1,
        }
    )
    codes = BINNER(encode="ordinal").fit_transform(frame, steps > 1)
    np.testing.assert_array_equal(codes.T, [steps > 1] * 5)


@pytest.mark.parametrize("make", [BINNER, FEATURES], ids=["binner", "features"])
def test_a_feature_is_what_its_name_says(make):
    frame, y = people()
    frame["town"] = np.where(y & (frame["pay"] > 0), "Ulm", "Bonn")
    frame.loc[:20, "pay"] = np.nan
    step = make().set_output(transform="pandas").fit(frame, y)
    new = frame.assign(town=frame["town"].replace("Ulm", "Kiel"), pay=frame["pay"] * 3)
    features = step.transform(new)
    assert features.shape[1] > 1
    for name, feature in features.items():
        np.testing.assert_array_equal(feature, Rule.parse(name).mask(new))
    np.testing.assert_array_equal(step.transform(pl.from_pandas(new)), features)


def test_a_pipeline_passes_names_past_a_step_that_gives_arrays():
    names = make_pipeline(StandardScaler(), BINNER()).fit(*people()).get_feature_names_out()
    assert {Rule.parse(name).conditions[0].column for name in names} == {"age", "pay"}


@pytest.mark.parametrize("filler", [0, 0.25, 1, np.nan])
def test_a_column_that_is_mostly_one_value_is_cut_in_its_tail(filler):
    x = np.append(np.linspace(0.01, 0.99, 24), [filler] * (M - 24))
    for binner in [BINNER(encode="ordinal"), FlexiBinner(encode="woe", min_bin_size=5)]:
        below, above = binner.fit(x[:, None], x > 0.5).transform([[0.3], [0.7]])
        assert below != above


@pytest.mark.parametrize("encode", ["woe", "ordinal", "onehot"])
def test_information_value_gives_the_bins_of_bin_table(encode):
    frame, y = people()
    frame = frame.assign(town=["Ulm", "Bonn", "Kiel"] * (M // 3), flat=1)
    frame.loc[:30, "pay"], frame.loc[31:50, "pay"] = np.nan, -999
    options = {"special": [-999], "max_bins": {"pay": 2}, "cut_cost": 0}
    bins = fx.bin_table(frame, y, **options)
    binner = FlexiBinner("iv", encode=encode, **options).set_output(transform="pandas")
    features = pickle.loads(pickle.dumps(binner.fit(frame, y))).transform(frame)
    assert binner.quality_.tolist() == [*(bins[x].iv for x in ("age", "pay", "town")), 0]
    if encode == "onehot":
        assert (features.sum(axis=1) == 3).all()
        for name, feature in features.items():
            np.testing.assert_array_equal(feature, Rule.parse(name).mask(frame))
    else:
        expected = bins.transform(frame, "woe" if encode == "woe" else "index").assign(flat=0)
        pd.testing.assert_frame_equal(features, expected, check_dtype=False)


def test_constraints_differ_by_column_under_any_measure():
    frame, y = people()
    frame["again"] = frame["age"]
    binner = BINNER(monotonic={"again": "either"}, min_bin_size={"pay": 0.6, ...: 1})
    with pytest.warns(UserWarning, match="no bins of 'pay' meet"):
        binner.fit(frame, y)
    assert list(map(len, binner.bins_)) == [3, 1, 2]
    assert binner.quality_[1] == -np.inf


def test_whole_numbers_are_classes_and_others_are_amounts():
    frame, _ = people()
    labels = frame["age"].to_numpy() // 20
    assert BINNER().fit(frame, labels).measure_ == fx.KL(3)
    assert BINNER().fit(frame, labels + 0.5).measure_ == fx.ZScore()
    assert BINNER(positive=2).fit(frame, labels).measure_ == fx.WRAcc()


def test_rows_without_a_target_are_left_out_aloud():
    frame, y = people()
    amounts = np.where(np.arange(M) < 40, np.nan, y + frame["pay"])
    with pytest.warns(UserWarning, match="40 rows are left out"):
        binner = BINNER().fit(frame, amounts)
    assert binner.bins_ == BINNER().fit(frame[40:], amounts[40:]).bins_


def test_finding_nothing_warns():
    frame, y = people()
    with pytest.warns(UserWarning, match="no subgroup was found"):
        assert FEATURES().fit_transform(frame * 0, y).shape == (M, 0)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (BINNER(), "'town' has no order"),
        (BINNER(encode="hot"), "encode must be one of"),
        (BINNER("wracc", encode="woe"), "leave measure out"),
        (BINNER(special=[-999]), 'pass measure="iv"'),
    ],
)
def test_bad_input(step, message):
    frame, y = people()
    with pytest.raises(ValueError, match=message):
        step.fit(frame.assign(town=["Ulm", "Bonn", "Kiel"] * (M // 3)), y)
