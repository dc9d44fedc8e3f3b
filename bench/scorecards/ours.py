"""Our side of each comparison."""

import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import flexi_jax as fx
from bench.isolation import measured
from bench.scorecards import problems
from bench.scorecards.problems import MAX_BINS, MIN_SHARE, Labels, Risk

# The peers charge nothing for a cut.
_LIMITS: dict[str, Any] = {"max_bins": MAX_BINS, "min_bin_size": MIN_SHARE, "cut_cost": 0}
_bin_floats = partial(fx.bin_table, monotonic="either", progress=False, **_LIMITS)
_REPEATS = 9


def _card(x: pd.DataFrame, y: Labels, **options: Any) -> fx.Scorecard:
    bins = fx.bin_table(x, y, 1, progress=False, **options)
    return fx.scorecard(bins, x, target=y, progress=False)


def auc(folder: Path, **options: Any) -> dict[str, float]:
    def fit(x: pd.DataFrame, y: Labels) -> Risk:
        return _card(x, y, **options).probability

    names = problems.table_names(folder)
    return {name: problems.held_out_auc(*problems.load(name, folder), fit) for name in names}


def from_initial_bins(counts: list[list[int]]) -> dict[str, float]:
    """The information value per trend, for initial bins with these non-events and events."""
    x, y = np.divmod(np.repeat(np.arange(np.size(counts)), np.ravel(counts)), 2)
    table, trends = dict.fromkeys(problems.TRENDS, x), {x: x for x in problems.TRENDS}
    bins = fx.bin_table(table, y, 1, monotonic=trends, **_LIMITS)
    return {trend: bins[trend].iv for trend in problems.TRENDS}


def speed(n_rows: int) -> dict[str, float]:
    """For a process of its own."""
    os.environ["FLEXI_JAX_NO_CACHE"] = "1"
    columns, y = problems.floats(n_rows)
    frame, seconds = pd.DataFrame(columns), []
    for _ in range(1 + _REPEATS):
        start, bins = time.perf_counter(), _bin_floats(frame, y)
        seconds.append(time.perf_counter() - start)
    iv = sum(column.iv for column in bins.values())
    return {"first_seconds": seconds[0], "seconds": min(seconds[1:]), "iv": iv}


def card_speed(n_rows: int) -> dict[str, float]:
    """With the defaults, for a process of its own. The AUC is on as many further rows."""
    os.environ["FLEXI_JAX_NO_CACHE"] = "1"
    rows, others = problems.halves(2 * n_rows)
    seconds = []
    for _ in range(1 + _REPEATS):
        start, card = time.perf_counter(), _card(*rows)
        seconds.append(time.perf_counter() - start)
    auc = card.evaluate(*others).auc
    return {"first_seconds": seconds[0], "seconds": min(seconds[1:]), "auc": auc}


def chance() -> dict[str, float]:
    """For each kind of noise, the share of its columns that count as stronger than chance."""
    random, shares = np.random.RandomState(7), {}
    for title, (n_rows, rate, n_levels, options) in problems.NOISE.items():
        above = []
        for _ in range(problems.NOISE_TABLES):
            y = random.rand(n_rows) < rate if rate else random.normal(size=n_rows)
            shape = problems.NOISE_COLUMNS, n_rows
            x = random.randint(n_levels, size=shape) if n_levels else random.normal(size=shape)
            table = dict(enumerate(x))
            bins = fx.bin_table(table, y, nominal=list(table) if n_levels else (), **options)
            above += [column.above_chance for column in bins.values()]
        shares[title] = float(np.mean(above))
    return shares


def large(n_rows: int) -> dict[str, Any]:
    """For a process of its own."""
    jax.config.update("jax_num_cpu_devices", 4)
    columns, y = problems.floats(n_rows)
    bins, cost = measured(lambda: _bin_floats(columns, y))
    sharded = _bin_floats(columns, y, mesh=jax.make_mesh((jax.device_count(),), ("rows",)))
    return {
        "rows": n_rows,
        "seconds": cost.seconds,
        "input_bytes": sum(x.nbytes for x in columns.values()),
        "added_bytes": cost.added_bytes,
        "devices": jax.device_count(),
        "same_on_mesh": sharded == bins,
    }
