"""Simulated experiments whose true effect is known for every row. The peers import this too."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

Covariates = Annotated[np.ndarray, "m 8"]
PerRow = Annotated[np.ndarray, "m"]

N_COLUMNS, N_ROWS, N_SEEDS = 8, 10_000, 1
DECIMALS_OF_TIMES = (9, 0)
DESIGNS = ("randomised", "confounded")
SHAPES: dict[str, Callable[[Covariates], PerRow]] = {
    "one box": lambda x: 0.6 * ((x[:, 0] > 0.5) & (x[:, 1] > 0.5)),
    "two boxes": lambda x: 0.6 * (x[:, 0] > 0.7) - 0.8 * ((x[:, 2] > 0.6) & (x[:, 3] < 0.5)),
    "a slope": lambda x: x[:, 0],
    "two slopes": lambda x: x[:, 0] - 0.8 * x[:, 3],
    "a product": lambda x: 1.5 * x[:, 0] * x[:, 1],
    "a bump": lambda x: np.exp(-((x[:, 0] - 0.5) ** 2 + (x[:, 1] - 0.5) ** 2) / 0.12),
}


class Experiment(NamedTuple):
    x: Covariates
    treated: PerRow
    outcome: PerRow
    effect: PerRow


def named(x: Covariates) -> dict[str, PerRow]:
    return {f"x{place}": column for place, column in enumerate(x.T)}


def chance_of_treatment(x: Covariates, design: str) -> PerRow:
    """A slope and a step, on columns that the baseline depends on too."""
    log_odds = 2 * (x[:, 2] - 0.5) + 1.2 * (x[:, 4] > 0.6) - 0.5
    return 1 / (1 + np.exp(-log_odds * (design == "confounded")))


def baseline(x: Covariates) -> PerRow:
    """Between 0 and 1: a curve, a step and an interaction."""
    return 0.4 * x[:, 2] ** 2 + 0.3 * (x[:, 4] > 0.6) + 0.3 * x[:, 0] * x[:, 5]


def draw(shape: str, design: str, seed: int, held_out: bool = False) -> Experiment:
    random = np.random.default_rng([list(SHAPES).index(shape), seed, held_out])
    x = random.random((N_ROWS, N_COLUMNS))
    treated, effect = random.random(N_ROWS) < chance_of_treatment(x, design), SHAPES[shape](x)
    outcome = 3 * baseline(x) + effect * treated + random.normal(size=N_ROWS)
    return Experiment(x, treated, outcome, effect)


def error(predicted: PerRow, held_out: Experiment) -> float:
    return float(np.sqrt(np.mean((predicted - held_out.effect) ** 2)))


def lifetimes(decimals: int) -> dict[str, PerRow]:
    random = np.random.default_rng(0)
    inside = random.random(1000) < 0.3
    life, watched = random.exponential(np.where(inside, 10, 17)), random.exponential(20, 1000)
    time = np.minimum(life, watched).round(decimals)
    return {"inside": inside.astype(int), "time": time, "event": life <= watched}
