"""Models that are weak on one known slice, or equally good everywhere, by a given metric.

In both, whatever the metric does not measure varies with the columns: the share of positives runs
from 2% to 90%, and the spread around an unbiased prediction varies tenfold.
"""

from typing import Any, NamedTuple

import numpy as np

import flexi_jax as fx

ROWS, NULL_ROWS = 20_000, 5_000
COLOURS = np.array(["red", "green", "blue", "grey", "white"])


class Case(NamedTuple):
    data: dict[str, np.ndarray]
    y_true: np.ndarray
    y_pred: np.ndarray
    baseline: np.ndarray | None
    weak: np.ndarray

    def search(self, metric: str, **options: Any) -> fx.Result:
        return fx.weak_slices(*self[:3], metric, baseline=self.baseline, **options)

    def jaccard(self, result: fx.Result) -> float:
        """Of the first slice with the planted one."""
        found = result[0].mask(self.data) if result else np.zeros_like(self.weak)
        return float((found & self.weak).sum() / (found | self.weak).sum())


def make_case(metric: str, seed: int, n_rows: int, planted: bool, baseline: bool = False) -> Case:
    """The slice holds 5% of the rows. With a baseline, both models share a second, larger one.

    Precision takes no baseline, as its labels are made from the predictions.
    """
    random = np.random.default_rng(seed)
    data = {f"x{i}": random.random(n_rows) for i in range(6)}
    data["colour"] = random.choice(COLOURS, n_rows)
    data["shop"] = np.char.add("shop ", random.integers(30, size=n_rows).astype(str))
    second = data["colour"] == "red" if seed % 2 else data["x1"] <= 0.2
    weak = (data["x0"] > 0.75) & second & planted
    shared = (data["x0"] < 0.2) & baseline
    maker = {"calibration": _risks, "mae": _numbers, "mse": _numbers, "bias": _biased}
    draw = maker.get(metric, _scores)
    y, (new, old) = draw(random, data["x2"], np.array([weak | shared, shared]))
    if metric == "precision":  # so that it is the predicted class whose share varies
        return Case(data, (new > 0.5).astype(int), y, None, weak)
    return Case(data, y, new, old if baseline else None, weak)


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-x))


def _scores(random: np.random.Generator, x: np.ndarray, weak: np.ndarray) -> tuple:
    """An AUC of 0.92 and 16% errors; where it is weak, the model guesses."""
    y = (random.random(len(x)) < _sigmoid(6 * x - 3.8)).astype(int)
    return y, _sigmoid((2 * y - 1) * random.normal(np.where(weak, 0, 2), 2))


def _risks(random: np.random.Generator, x: np.ndarray, weak: np.ndarray) -> tuple:
    """Calibrated, but for log odds that are 1.5 too high."""
    logits = 4 * x - 2.5 + random.normal(size=len(x))
    return (random.random(len(x)) < _sigmoid(logits)).astype(int), _sigmoid(logits + 1.5 * weak)


def _numbers(random: np.random.Generator, x: np.ndarray, weak: np.ndarray) -> tuple:
    """Heavy-tailed errors, twice as large where the model is weak."""
    y = 10 * x + random.normal(size=len(x))
    return y, y + random.standard_t(5, weak.shape) * (1 + weak)


def _biased(random: np.random.Generator, x: np.ndarray, weak: np.ndarray) -> tuple:
    """Too low by about one standard deviation of the errors."""
    return 10 * x + random.standard_t(5, len(x)) * (0.2 + 1.8 * x), 10 * x - 1.5 * weak
