"""`weak_slices`, from planted slices to stored results."""

import pickle

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from bench.slices.planted import make_case
from flexi_jax import plot
from flexi_jax.measures.metrics import METRICS
from tests.support.metrics import reference

N = 12_000
CASE = make_case("auc", 1, N, planted=True, baseline=True)
TABLE = pd.DataFrame(CASE.data).assign(y=CASE.y_true, p=CASE.y_pred, old=CASE.baseline)


@pytest.fixture(scope="module")
def weak():
    return fx.weak_slices(TABLE, "y", "p", "auc", ignore="old")


@pytest.fixture(scope="module")
def worse():
    return fx.weak_slices(TABLE, "y", "p", "fpr", baseline="old", threshold=0.4)


@pytest.mark.parametrize("metric", METRICS)
def test_a_planted_slice_comes_first_with_scikit_learns_figures(metric):
    case = make_case(metric, 1, N, planted=True)
    result = case.search(metric)
    assert case.jaccard(result) >= 0.9
    shift, rows = result[0].shifts[0], result[0].mask(case.data)
    assert shift.inside == pytest.approx(reference(metric, *case[1:3], rows), abs=1e-12)
    assert shift.overall == pytest.approx(reference(metric, *case[1:3]), abs=1e-12)
    assert shift.interval[0] < shift.inside < shift.interval[1]


@pytest.mark.parametrize("metric", ["fpr", "precision", "auc", "calibration", "bias", "mse"])
def test_a_model_that_is_equally_good_everywhere_has_none(metric):
    result = make_case(metric, 0, N, planted=False).search(metric, alpha=0.01)
    assert not result and "No slice is worse beyond chance" in repr(result)


def test_scores_that_are_shifted_but_well_ordered_are_no_weak_slice():
    case = make_case("auc", 1, N, planted=False)
    shifted = case.data["colour"] == "red"
    scores = np.log(case.y_pred / (1 - case.y_pred)) + 8 * shifted
    result = fx.weak_slices(case.data, case.y_true, scores, "auc")
    assert not any(shifted[subgroup.mask(case.data)].all() for subgroup in result)


def test_a_slice_whose_scores_are_all_low_and_in_random_order_is_found():
    random = np.random.default_rng(0)
    y = random.random(N) < np.where(CASE.weak, 0.1, 0.4)
    scores = random.normal(np.where(CASE.weak, -2, 2 * y - 1), np.where(CASE.weak, 0.3, 1))
    assert CASE.jaccard(fx.weak_slices(CASE.data, y, scores, "auc")) >= 0.9


def test_a_baseline_hides_the_weakness_that_both_share(weak, worse):
    assert len(weak) == 2
    assert len(worse) == 1 and CASE.jaccard(worse) >= 0.9
    rows = worse[0].mask(TABLE)
    new, old = (reference("fpr", CASE.y_true, x > 0.4, rows) for x in CASE[2:4])
    assert [x.inside for x in worse[0].shifts] == pytest.approx([new, old, new - old])
    assert {"inside", "low", "baseline_inside", "difference_low"} <= set(worse.to_records()[0])


@pytest.mark.parametrize("metric", ["precision", "auc", "calibration"])
def test_a_baseline_with_metrics_whose_gap_is_no_mean(metric):
    case = make_case("calibration", 1, 2 * N, planted=False)
    weak = (case.data["x0"] > 0.75) & (case.data["colour"] == "red")
    new = np.where(weak, np.random.default_rng(0).uniform(0.5, 1, len(weak)), case.y_pred)
    result = fx.weak_slices(case.data, case.y_true, new, metric, baseline=case.y_pred)
    rows = result[0].mask(case.data)
    assert weak[rows].mean() > 0.9 and rows[weak].mean() > 0.3
    expected = [reference(metric, case.y_true, x, rows) for x in (new, case.y_pred)]
    assert [shift.inside for shift in result[0].shifts[:2]] == pytest.approx(expected)


def test_a_slice_that_only_gained_less_than_others_is_not_worse():
    result = fx.weak_slices(TABLE, "y", "old", "error", baseline="p")
    new, old = (reference("error", CASE.y_true, x) for x in (CASE.baseline, CASE.y_pred))
    assert not result and f"is {new:.1%}, and {old:.1%} for the baseline" in result.notes[0]


def test_an_own_loss_with_weights_and_an_outlier():
    case = make_case("mae", 1, N, planted=True)
    y, weights = case.y_true.copy(), np.random.default_rng(0).uniform(0.5, 2, N)
    y[case.weak.argmax()] = 1e6
    result = fx.weak_slices(case.data, y, case.y_pred, lambda y, p: abs(y - p), weights=weights)
    assert case.jaccard(result) >= 0.9 and "One row dominates" in result.notes[0]
    expected = reference("mae", y, case.y_pred, result[0].mask(case.data), weights)
    assert result[0].shifts[0].inside == pytest.approx(expected)
    for stored in (pickle.loads(pickle.dumps(result)), fx.Result.from_json(result.to_json())):
        assert repr(stored) == repr(result)
        with pytest.raises(ValueError, match="pass the function again"):
            stored.evaluate(case.data, (y, case.y_pred), weights)
        again = stored.evaluate(case.data, (y, case.y_pred), weights, measure=result.measure.metric)
        assert again.subgroups == result.subgroups


def test_a_tiny_slice_of_huge_errors_stands_apart_from_a_mild_one():
    case = make_case("mae", 1, N, planted=True)
    tiny = case.weak & (case.data["x3"] < 0.07)
    result = fx.weak_slices(case.data, case.y_true, case.y_pred + 50 * tiny, "mae")
    assert result[0].support < 2 * tiny.sum() and result[0].shifts[0].inside > 30
    tiny = case.data["x3"] < 0.003
    new, old = case.y_pred + 90 * tiny, case.y_pred + 50 * tiny
    assert fx.weak_slices(case.data, case.y_true, new, "mae", old)[0].shifts[2].inside > 30


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_of_the_errors_does_not_matter(unit):
    case = make_case("mse", 1, N, planted=True)
    result = fx.weak_slices(case.data, unit * case.y_true, unit * case.y_pred, "mse")
    assert case.jaccard(result) >= 0.9


@pytest.mark.parametrize("verb", ["weak_slices", "discover"])
def test_min_support_counts_the_rows_that_have_no_weight(verb):
    """The slice has 1,000 rows, of which only 100 have weight or bear on the recall."""
    row = np.arange(5000)
    data, y = {"x": row // 1000}, row % 10 == 0
    is_missed = (data["x"] == 4) & (row % 50 > 0)
    if verb == "weak_slices":
        found = fx.weak_slices(
            data, y, np.where(y & ~is_missed, 0.9, 0.1), "recall", min_support=0.15
        )
    else:
        found = fx.discover(data, is_missed, weights=y * 1.0, min_support=0.15)
    assert [x.support for x in found] == [1000]


def test_rounding_makes_no_slice():
    y = CASE.data["x0"].astype(np.float32)
    assert not fx.weak_slices(CASE.data, y, y + np.float32(0.1), "mae")


def test_jax_arrays_and_a_column_that_holds_the_labels():
    y = (np.random.default_rng(0).random(N) < 0.1).astype(int)
    data = CASE.data | {"label": np.array(["no", "yes"])[y]}
    p = jnp.asarray(np.where(CASE.weak, 0.6, 0.1), jnp.bfloat16)
    result = fx.weak_slices(data, jnp.asarray(y), p)
    assert result.skipped == {"label": "holds y_true"} and CASE.jaccard(result) >= 0.9


def test_missing_predictions_leave_their_rows_out():
    table = TABLE.assign(p=TABLE["p"].where(TABLE.index % 7 > 0))
    with pytest.warns(UserWarning, match="rows are left out"):
        result = fx.weak_slices(table, "y", "p", "brier", top_k=1, ignore="old")
    rows = result[0].mask(table) & table["p"].notna().to_numpy()
    assert result[0].support == rows.sum() and result.ending == "limit"
    assert result[0].shifts[0].inside == pytest.approx(reference("brier", *CASE[1:3], rows))


def test_a_perfect_model_and_an_undefined_metric():
    result = fx.weak_slices(CASE.data, CASE.y_true, CASE.y_true)
    assert not result and "the same on all rows" in result.notes[1]
    with pytest.raises(ValueError, match="predicts the positive class for no row"):
        fx.weak_slices(CASE.data, CASE.y_true, CASE.y_pred / 3, "precision")


def test_qualities_are_those_of_the_measure_under_jit(weak, worse):
    for result, columns in [(weak, ["y", "p"]), (worse, ["y", "p", "old"])]:
        masks = np.stack([subgroup.mask(TABLE) for subgroup in result])
        rate = jax.jit(fx.quality, static_argnames="measure")
        qualities = rate(masks, TABLE[columns].to_numpy(), result.measure)
        assert qualities == pytest.approx([x.quality for x in result], rel=1e-4)


def test_results_store_and_evaluate(weak, worse):
    for result in (weak, worse):
        assert pickle.loads(pickle.dumps(result)) == result == fx.Result.from_json(result.to_json())
        again = fx.Result.from_json(result.to_json()).evaluate(TABLE)
        assert again.subgroups == result.subgroups and "evaluated on" in repr(again)
        assert "<table" in result._repr_html_()


def test_evaluate_by_another_metric_and_where_a_metric_is_undefined(weak):
    other = TABLE[:3000]
    y, p = other["y"].to_numpy(), other["p"].to_numpy()
    shift = weak.evaluate(other, (y, p), measure="recall")[0].shifts[0]
    assert shift.inside == pytest.approx(reference("recall", y, p, weak[0].mask(other)))
    one_class = weak.evaluate(other[other["y"] == 1])
    assert one_class[0].shifts[0].inside is None and " - " in repr(one_class)
    with pytest.raises(TypeError, match=r"evaluate\(data, \(y_true, y_pred\)\)"):
        weak.evaluate(other, y, p)


def test_adds_holds_the_other_slices_fixed():
    result = fx.weak_slices(TABLE, "y", "p", "fpr", ignore="old")
    negatives = TABLE[TABLE["y"] == 0]
    design = np.column_stack([*(x.mask(negatives) for x in result), np.ones(len(negatives))])
    expected = np.linalg.lstsq(design, negatives["p"] > 0.5)[0][:-1]
    assert [x.adds for x in result] == pytest.approx(expected)


def test_four_devices_find_the_same(weak):
    mesh = jax.make_mesh((4,), ("rows",))
    assert fx.weak_slices(TABLE, "y", "p", "auc", ignore="old", mesh=mesh) == weak


def test_plots_show_the_metric(weak, worse):
    assert "AUC (overall" in plot.overview(weak).get_xlabel()
    false_positives, recall = plot.subgroup(weak, TABLE).lines[0].get_data()
    area = np.trapezoid(recall, false_positives)
    assert area == pytest.approx(weak[0].shifts[0].inside, abs=2e-3)
    new, old, _ = (shift.inside for shift in worse[0].shifts)
    assert list(plot.overview(worse).lines[0].get_xdata()) == [old, new]
    assert [bar.get_height() for bar in plot.subgroup(worse, TABLE).patches[:2]] == [new, old]
    for metric, label in [("calibration", "predicted"), ("brier", "Brier score, per row")]:
        assert plot.subgroup(weak.evaluate(TABLE, measure=metric), TABLE).get_xlabel() == label
    plt.close("all")
