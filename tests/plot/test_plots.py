"""What the plots draw, read back from their axes."""

import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from flexi_jax import plot
from flexi_jax.results import OneOf, Rule
from tests.support import definitions
from tests.support.results import CASES, RULES, case, people, result_of

DATA = people()
MASKS = [Rule.parse(rule).mask(DATA) for rule in RULES]
SICK = DATA["sick"] == "yes"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def labels(ticks):
    return [tick.get_text() for tick in ticks]


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_target_is_drawn_on_the_given_axes(name):
    result = case(name, DATA, (*RULES, "age > 100"), weights="w")
    figure, (left, right) = pyplot.subplots(1, 2)
    assert plot.overview(result, ax=left) is left
    assert plot.subgroup(result, DATA, 1, ax=right) is right
    figure.savefig(io.BytesIO(), dpi=30)
    assert labels(left.get_yticklabels()) == [*RULES, "age > 100"]
    assert right.get_title("left") == RULES[1]
    counts = [f"subgroup, {MASKS[1].sum()} rows", f"rest, {(~MASKS[1]).sum()} rows"]
    assert labels(right.get_legend().get_texts()) == counts


def test_the_overview_marks_rates_and_intervals():
    result = case("binary", DATA).evaluate(DATA)
    ax = plot.overview(result, top=2)
    marks = {
        x: [tuple(line.get_xdata()) for line in ax.lines if line.get_marker() == x] for x in "o|"
    }
    np.testing.assert_allclose(marks["o"], [[SICK[mask].mean()] for mask in MASKS[:2]])
    assert marks["|"] == [subgroup.shifts[0].interval for subgroup in result[:2]]


def test_the_overview_of_several_targets_holds_their_effects():
    result = case("numbers", DATA)
    effects = [[shift.effect for shift in subgroup.shifts] for subgroup in result]
    np.testing.assert_allclose(plot.overview(result).images[0].get_array(), effects)


def test_bars_are_the_shares_inside_and_outside():
    ax = plot.subgroup(case("binary", DATA), DATA)
    inside, rest = SICK[MASKS[0]].mean(), SICK[~MASKS[0]].mean()
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([1 - inside, inside, 1 - rest, rest])
    assert labels(ax.get_yticklabels()) == ["sick = no", "sick = yes"]


@pytest.mark.parametrize("y", [DATA["pay"], DATA["age"], np.maximum(np.arange(400) - 397, 0) / 4])
def test_histograms_hold_all_rows(y):
    ax = plot.subgroup(result_of(DATA, y), DATA, target=y)
    assert [steps.get_data().values.sum() for steps in ax.patches] == pytest.approx([1, 1])
    means = [line.get_xdata()[0] for line in ax.lines]
    assert means == pytest.approx([y[~MASKS[0]].mean(), y[MASKS[0]].mean()])


def test_overlap_is_the_jaccard_index():
    drawn = plot.overlap(case("binary", DATA), DATA).images[0].get_array()
    np.testing.assert_allclose(drawn, [[definitions.jaccard(a, b) for a in MASKS] for b in MASKS])


def test_an_empty_result_says_so():
    empty = case("binary", DATA, [])
    for ax in [plot.overview(empty), plot.overlap(empty, DATA)]:
        assert ax.texts[0].get_text().startswith("No subgroups")


def test_names_and_values_stay_text():
    name, number, flag = "$x$ <script>", "$y^$", "$z$ =1+1"
    levels = ["$a$", "$b_$", "$c$"]
    data = {
        name: np.resize(levels, 400),
        number: DATA["pay"],
        flag: np.where(SICK, "$p$", "$q$"),
        "hours": DATA["hours"],
    }
    rules = [Rule((OneOf(name, tuple(levels[:2])),))]
    targets = [name, number, flag, [name, flag], [number, "hours"]]
    results = [result_of(data, target, rules) for target in targets]
    results += [result_of(data, [flag, number], rules, measure=x) for x in ("effect", "qr")]
    axes = [plot.overview(result) for result in [*results, results[0][:0]]]
    axes += [plot.subgroup(result, data) for result in results]
    axes += [plot.overlap(results[0], data)]
    axes += [plot.binning(data, name, flag, n_initial_bins=6, ordinal={name: levels})]
    for ax in axes:
        with_dollars = [text for text in ax.findobj(Text) if "$" in text.get_text()]
        assert with_dollars
        assert not any(text.get_parse_math() for text in with_dollars if text.get_visible())


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: plot.overview(result[0]), "not a Subgroup"),
        (lambda result: plot.overview(result, top=0), "top"),
        (lambda result: plot.subgroup(result, DATA, 5), "index"),
        (lambda result: plot.subgroup(result, DATA), "has no rows"),
        (lambda result: plot.subgroup(result[:0], DATA), "empty"),
        (lambda _: plot.binning(DATA, "city", "sick"), "no order"),
        (
            lambda _: plot.binning(DATA | {"x": [1] * 400}, "x", "sick", n_initial_bins=6),
            "fewer than two",
        ),
    ],
)
def test_bad_input_is_refused_before_a_figure_opens(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw(case("binary", DATA, ["age > 100"]))
    assert not pyplot.get_fignums()


def test_without_matplotlib_there_is_a_hint(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install ".\[plot\]"'):
        plot.overview(case("binary", DATA))
