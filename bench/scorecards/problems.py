"""The tables and the limits that all libraries get. The peers' environment imports this too."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from bench import datasets

MAX_BINS, MIN_SHARE = 6, 0.05
TIMED_ROWS, LARGE_ROWS, N_COLUMNS = 100_000, 10_000_000, 50
N_FOLDS = 3
BY_COLUMN = ("adult", "bank", "credit_g")
TRENDS = ("ascending", "descending", "peak", "valley")

NOISE_TABLES, NOISE_COLUMNS = 10, 50
# The rows, the rate of events (0 for a numeric target), the labels (0 for numbers), and options.
NOISE: dict[str, tuple[int, float, int, dict]] = {
    "1,000 rows, 30% events": (1000, 0.3, 0, {}),
    "1,000 rows, 5% events": (1000, 0.05, 0, {}),
    "10,000 rows, 10% events": (10_000, 0.1, 0, {}),
    "3,000 rows, 20% events, 30 labels": (3000, 0.2, 30, {}),
    "3,000 rows, 20% events, `monotonic=None`": (3000, 0.2, 0, {"monotonic": None}),
    '3,000 rows, 20% events, `monotonic="ascending"`': (3000, 0.2, 0, {"monotonic": "ascending"}),
    "3,000 rows, a normal target": (3000, 0, 0, {}),
}

_UCI_TARGETS = {"adult": ("income", ">50K"), "bank": ("y", "yes")}
# In clean1 and clean2, these give the class away.
_LEAKS = ["molecule_name", "conformation_name"]

Labels = Annotated[np.ndarray, "m"]
Risk = Callable[[pd.DataFrame], Annotated[np.ndarray, "m"]]


def table_names(folder: Path) -> list[str]:
    return [*_UCI_TARGETS, *datasets.pmlb_files(folder)]


def load(name: str, folder: Path) -> tuple[pd.DataFrame, Labels]:
    """The attributes, and 1 for the rarer class."""
    if name in _UCI_TARGETS:
        data, (target, positive) = datasets.load(name, folder), _UCI_TARGETS[name]
    else:
        data = pd.read_csv(datasets.pmlb_files(folder)[name], sep="\t")
        data, target = data.drop(columns=_LEAKS, errors="ignore"), "target"
        positive = data[target].value_counts().sort_index().idxmin()
    return data.drop(columns=target), (data[target] == positive).to_numpy(np.int32)


def floats(n_rows: int) -> tuple[dict[str, np.ndarray], Labels]:
    """Normal and log-normal columns, whose effects on the log-odds run from none to strong."""
    # Unlike Generator, RandomState promises the same stream in every NumPy version.
    random, columns, log_odds = np.random.RandomState(0), {}, np.full(n_rows, -2.0)
    for index, effect in enumerate(np.linspace(0, 0.5, N_COLUMNS)):
        x = random.normal(size=n_rows)
        log_odds += effect * (-1) ** index * x
        columns[f"x{index}"] = x if index % 3 else np.exp(x, out=x)
    return columns, (random.logistic(size=n_rows) < log_odds).astype(np.int32)


def halves(n_rows: int) -> list[tuple[pd.DataFrame, Labels]]:
    """Of such floats: rows to fit, and rows to test."""
    (columns, y), middle = floats(n_rows), n_rows // 2
    parts = slice(middle), slice(middle, None)
    return [
        (pd.DataFrame({name: x[rows] for name, x in columns.items()}), y[rows]) for rows in parts
    ]


def held_out_auc(x: pd.DataFrame, y: Labels, fit: Callable[[pd.DataFrame, Labels], Risk]) -> float:
    """In the mean over the folds."""
    scores = []
    for train, test in StratifiedKFold(N_FOLDS, shuffle=True, random_state=25).split(x, y):
        scores.append(roc_auc_score(y[test], fit(x.iloc[train], y[train])(x.iloc[test])))
    return float(np.mean(scores))
