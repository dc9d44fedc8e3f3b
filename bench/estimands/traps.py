"""For each estimand, tables in which it does not vary, but in which a plain mean does."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import flexi_jax as fx
from bench.estimands.experiments import (
    N_COLUMNS,
    Covariates,
    baseline,
    chance_of_treatment,
    named,
)

Columns = dict[str, np.ndarray]


class Trap(NamedTuple):
    estimand: Any
    columns: Callable[[Covariates, np.random.Generator], Columns]
    truth: float  # on any rows
    words: str

    def draw(self, n_rows: int, *seed: int) -> Columns:
        random = np.random.default_rng(seed)
        x = random.random((n_rows, N_COLUMNS))
        return named(x) | self.columns(x, random)


def _experiment(design: str) -> Callable[[Covariates, np.random.Generator], Columns]:
    def columns(x: Covariates, random: np.random.Generator) -> Columns:
        treated = random.random(len(x)) < chance_of_treatment(x, design)
        noise = random.normal(size=len(x)) * (0.5 + x[:, 1])
        return {"y": 3 * baseline(x) + 0.5 * treated + noise, "t": treated}

    return columns


def _lifetimes(x: Covariates, random: np.random.Generator) -> Columns:
    life, watched = random.weibull(1.5, len(x)), random.exponential(0.2 + 2 * x[:, 0])
    return {"y": np.minimum(life, watched), "t": life <= watched}


def _latencies(x: Covariates, random: np.random.Generator) -> Columns:
    """The spread varies fourfold, about a p95 that stays at 100."""
    return {"y": 100 * np.exp((0.25 + 0.75 * x[:, 0]) * (random.normal(size=len(x)) - 1.644854))}


def _claims(x: Covariates, random: np.random.Generator) -> Columns:
    years = random.exponential(0.2 + 3 * x[:, 0])
    return {"y": random.poisson(0.4 * years * random.gamma(2, 0.5, len(x))), "t": years}


def _cells(x: Covariates, random: np.random.Generator) -> Columns:
    visits = random.poisson(10 ** (4 * x[:, 0]))
    return {"y": random.binomial(visits, 0.03), "t": visits}


TRAPS = {
    "Effect, randomised": Trap(
        fx.Effect("y", "t"), _experiment("randomised"), 0.5, "baseline and spread vary"
    ),
    "Effect, confounded": Trap(
        fx.Effect("y", "t", propensity="estimate"),
        _experiment("confounded"),
        0.5,
        "the chance of treatment varies too",
    ),
    "Hazard": Trap(fx.Hazard("y", "t"), _lifetimes, 1, "censoring depends on a column"),
    "Quantile": Trap(fx.Quantile("y", 0.95), _latencies, 100, "spread and median vary"),
    "Ratio": Trap(fx.Ratio("y", "t"), _claims, 0.4, "exposure depends on a column"),
    "Trials": Trap(fx.Trials("y", "t"), _cells, 0.03, "from 1 to 10,000 trials in a row"),
}
