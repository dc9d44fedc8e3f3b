import numpy as np
import pytest
from matplotlib import pyplot

import flexi_jax as fx
from flexi_jax import plot
from tests.support import definitions
from tests.support.loans import loans

pytestmark = pytest.mark.usefixtures("quick_compilation")


def drawn(ax):
    """The labels, the rows and the dots."""
    dots = ax.figure.axes[1].collections[0].get_offsets()[:, 1].tolist()
    labels = [label.get_text().replace("\n", ", ") for label in ax.get_xticklabels()]
    pyplot.close(ax.figure)
    return labels, [bar.get_height() for bar in ax.patches], dots


def test_the_best_bins_with_their_rows_and_rates_even_of_dates():
    random = np.random.default_rng(0)
    whole = random.integers(18, 80, 400)
    age, sick = np.where(np.arange(400) < 10, np.nan, whole), random.random(400) < whole / 100
    _, cuts = definitions.best_binning(age, lambda mask: definitions.wracc(mask, sick), 6)
    masks = [*definitions.bin_masks(age, cuts), np.isnan(age)]
    days = np.where(np.isnan(age), np.datetime64("NaT", "D"), whole.astype("M8[D]"))
    for values, bound in [(age, int), (days, lambda cut: np.datetime64(int(cut), "D"))]:
        labels, rows, rates = drawn(plot.binning({"x": values}, "x", sick, n_initial_bins=6))
        assert rows == [mask.sum() for mask in masks]
        assert rates == pytest.approx([sick[mask].mean() for mask in masks])
        assert (labels[0], labels[-1]) == (f"≤ {bound(cuts[0])}", "missing")


def test_a_numeric_target_shows_its_means():
    x = np.arange(400) % 4
    _, rows, means = drawn(plot.binning({"x": x}, "x", 1e3 + (x > 1) * (10 + x), n_initial_bins=6))
    assert (rows, means) == ([200, 200], [1000, 1012.5])


def test_groups_and_special_values_of_a_bin_table():
    options = {"cuts": {"job": [["cook", "pilot"]], "debt": [1]}, "special": [-999]}
    bins = fx.bin_table(loans(), "bad", columns=["job", "debt"], **options)
    assert drawn(plot.binning(bins, "job"))[0] == ["cook, pilot", "any other", "missing"]
    labels, rows, rates = drawn(plot.binning(bins, "debt"))
    assert labels == ["≤ 1", "> 1", "-999", "missing"]
    assert list(zip(rows, rates, strict=True)) == [(x.rows, x.rate) for x in bins["debt"]]


def test_ticks_group_thousands_as_the_labels_do():
    x = np.arange(400)
    figure = plot.binning({"x": x}, "x", 3000.0 + 5 * x, n_initial_bins=6).figure
    figure.draw_without_rendering()
    ticks = {tick.get_position()[1]: tick.get_text() for tick in figure.axes[1].get_yticklabels()}
    pyplot.close(figure)
    assert ticks[4000] == "4,000"
