"""What is measured of flexi_jax."""

import time
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import flexi_jax as fx
from bench.estimands import experiments
from bench.estimands.traps import TRAPS

N_TABLES, TRAP_ROWS, N_PLANTED, TIMED_ROWS = 200, 2000, 10, (10_000, 200_000)
_PROPENSITIES = {"randomised": None, "confounded": "estimate"}
_OWN_RULES = ["x0 > 0.5", "x2 > 0.7 and x4 > 0.4", "x0 <= 0.3 and x1 > 0.5"]


def on_one_table(name: str, seed: int) -> Counter[str]:
    """Whether it gives a finding, and how many intervals on other rows hold the truth.

    Findings are few, so three rules on the traps' columns join them.
    """
    trap = TRAPS[name]
    with warnings.catch_warnings(action="ignore"):  # one table in 1,000 does not look random
        found = fx.discover(trap.draw(TRAP_ROWS, seed, 0), trap.estimand, direction="both")
        own = tuple(replace(found.overall, rule=fx.Rule.parse(x)) for x in _OWN_RULES)
        again = replace(found, subgroups=found.subgroups + own).evaluate(
            trap.draw(TRAP_ROWS, seed, 1)
        )
    ends = [x.shifts[0].interval for x in again if x.shifts[0].interval is not None]
    covered = sum(low <= trap.truth <= high for low, high in ends)
    return Counter(tables=1, findings=int(len(found) > 0), intervals=len(ends), covered=covered)


def chance(name: str) -> dict[str, int]:
    total: Counter[str] = Counter()
    for seed in range(N_TABLES):
        total.update(on_one_table(name, seed))
    return dict(total)


def planted(design: str) -> list[float]:
    """By seed, the first finding's Jaccard index with a box that has 15 points more effect."""
    indices = []
    for seed in range(N_PLANTED):
        random = np.random.default_rng(seed)
        x = random.random((experiments.N_ROWS, experiments.N_COLUMNS))
        treated = random.random(len(x)) < experiments.chance_of_treatment(x, design)
        box = (x[:, 0] > 0.5) & (x[:, 1] > 0.5)
        rate = 0.1 + 0.4 * experiments.baseline(x) + treated * (0.05 + 0.15 * box)
        data = experiments.named(x) | {"y": random.random(len(x)) < rate, "t": treated}
        found = fx.discover(data, fx.Effect("y", "t", propensity=_PROPENSITIES[design]))
        first = found[0].mask(data) if found else np.zeros_like(box)
        indices.append(round(float((first & box).sum() / (first | box).sum()), 3))
    return indices


def _discover(table: experiments.Experiment, design: str) -> fx.Result:
    data = experiments.named(table.x) | {"y": table.outcome, "t": table.treated}
    return fx.discover(
        data, fx.Effect("y", "t", propensity=_PROPENSITIES[design]), direction="both"
    )


def errors(shape: str, design: str, seed: int) -> dict[str, Any]:
    """A row's predicted effect follows from the report: `adds`, `share` and the overall effect."""
    table, other = (experiments.draw(shape, design, seed, x) for x in (False, True))
    found, rows = _discover(table, design), experiments.named(other.x)
    predicted = np.full(len(other.x), found.overall.shifts[0].inside)
    for finding in found:
        predicted += (finding.adds or 0) * (finding.mask(rows) - finding.share)
    error = round(experiments.error(predicted, other), 5)
    return {"findings": len(found), "cells": len(np.unique(predicted)), "error": error}


def cox() -> list[list[float]]:
    tables = map(experiments.lifetimes, experiments.DECIMALS_OF_TIMES)
    shifts = [fx.evaluate(x, fx.Hazard("time", "event"), "inside = 1")[0].shifts[0] for x in tables]
    return [[shift.inside, *shift.interval] for shift in shifts]


def _shortest(call: Any) -> float:
    """Of three calls, of which the first compiles."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def seconds(shape: str, design: str) -> dict[str, float]:
    table, start = experiments.draw(shape, design, 0), time.perf_counter()
    _discover(table, design)
    first = time.perf_counter() - start
    return {"first": first, "warm": _shortest(lambda: _discover(table, design))}


def against_plain(name: str, n_rows: int) -> dict[str, float]:
    """On a trap's table, in which a box of a quarter of the rows has been changed."""
    trap = TRAPS[name]
    data = trap.draw(n_rows, 0)
    box = (data["x0"] > 0.5) & (data["x1"] > 0.5)
    is_effect = isinstance(trap.estimand, fx.Effect)
    data["y"] = np.where(box, data["y"] + data["t"] if is_effect else 2 * data["y"], data["y"])
    if isinstance(trap.estimand, fx.Trials):
        data["y"] = np.minimum(data["y"], data["t"])
    plain = {key: column for key, column in data.items() if key != "t"}
    return {
        "estimand": _shortest(lambda: fx.discover(data, trap.estimand)),
        "plain": _shortest(lambda: fx.discover(plain, "y")),
    }
