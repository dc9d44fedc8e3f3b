"""The peers' side, run in their own environment. It prints one line of JSON."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fastbinning import NumericalBinning
from optbinning import BinningProcess, OptimalBinning, Scorecard
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from bench.scorecards import problems
from bench.scorecards.problems import MAX_BINS, MIN_SHARE, Labels, Risk

_N_INITIAL_BINS = 20
# fastbinning also wants a bin's largest share, and its results depend much on it.
_LARGEST_SHARES = [1.0, 0.5, 0.3, 0.25, 0.2]


def auc(folder: str, name: str) -> float:
    def fit(x: pd.DataFrame, y: Labels) -> Risk:
        card = _scorecard(x, y)
        return lambda rows: -card.score(rows)

    return problems.held_out_auc(*problems.load(name, Path(folder)), fit)


def _scorecard(x: pd.DataFrame, y: Labels) -> Scorecard:
    process = BinningProcess(list(x), categorical_variables=list(x.select_dtypes(exclude="number")))
    scaling = {"pdo": 20, "odds": 50, "scorecard_points": 600}
    card = Scorecard(process, LogisticRegression(), "pdo_odds", scaling)
    return card.fit(x, y)


def by_column(folder: str) -> dict[str, dict[str, Any]]:
    """For each column, the counts in its initial bins and the information value per trend."""
    found = {}
    for name in problems.BY_COLUMN:
        x, y = problems.load(name, Path(folder))
        found |= {f"{name}: {column}": _from_initial_bins(x[column], y) for column in x}
    return found


def _from_initial_bins(column: pd.Series, y: Labels) -> dict[str, Any]:
    column, y = column.dropna(), y[column.notna()]
    if column.dtype.kind not in "iuf":
        column = pd.Series(y).groupby(column.to_numpy()).transform("mean")
    codes = column.rank(method="dense").to_numpy(int)
    if codes.max() > _N_INITIAL_BINS:
        quantiles = np.quantile(codes, np.arange(1, _N_INITIAL_BINS) / _N_INITIAL_BINS)
        codes = np.searchsorted(quantiles, codes)
    codes = np.unique(codes, return_inverse=True)[1]
    counts = np.bincount(2 * codes + y, minlength=2 * codes.max() + 2).reshape(-1, 2)
    options = {"max_n_bins": MAX_BINS, "min_bin_size": MIN_SHARE}
    options |= {"user_splits": np.arange(codes.max()) + 0.5}
    values = {}
    for trend in problems.TRENDS:
        binning = OptimalBinning(monotonic_trend=trend, **options).fit(codes, y)
        binning.binning_table.build()
        values[trend] = float(binning.binning_table.iv)
    return {"counts": counts.tolist(), "iv": values}


def speed(n_rows: str) -> dict[str, dict[str, Any]]:
    columns, y = problems.floats(int(n_rows))
    frame = pd.DataFrame(columns)

    def optbinning(n_jobs: int | None) -> float:
        trend = {name: {"monotonic_trend": "auto_asc_desc"} for name in columns}
        options = {"max_n_bins": MAX_BINS, "min_bin_size": MIN_SHARE, "binning_fit_params": trend}
        process = BinningProcess(list(columns), n_jobs=n_jobs, **options).fit(frame, y)
        return float(process.summary()["iv"].sum())

    def fastbinning(largest: float) -> float:
        fits = (NumericalBinning(MAX_BINS, MIN_SHARE, largest).fit(x, y) for x in columns.values())
        return sum(each.iv for bins in fits for each in bins)

    def best(call: Any, settings: list[Any]) -> dict[str, float]:
        """The shortest time and the highest information value of any run."""
        seconds, values = [], []
        for setting in settings:
            start = time.perf_counter()
            values.append(call(setting))
            seconds.append(time.perf_counter() - start)
        return {"seconds": min(seconds), "iv": max(values)}

    opt, fast = (f"{name} {version(name)}" for name in ("optbinning", "fastbinning"))
    return {
        opt: best(optbinning, [None] * 2),
        f"{opt}, `n_jobs=-1`": best(optbinning, [-1] * 2),
        fast: best(fastbinning, _LARGEST_SHARES),
    }


def card_speed(n_rows: str) -> dict[str, float]:
    """With the defaults. The AUC is on as many further rows."""
    (x, y), (other, other_y) = problems.halves(2 * int(n_rows))
    start, card = time.perf_counter(), _scorecard(x, y)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "auc": float(roc_auc_score(other_y, -card.score(other)))}


if __name__ == "__main__":
    job: Any = {"auc": auc, "by_column": by_column, "speed": speed, "card_speed": card_speed}[
        sys.argv[1]
    ]
    print(json.dumps(job(*sys.argv[2:])))
