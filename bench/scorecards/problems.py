"""The tables and the limits that all libraries get. The peers' environment imports this too."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from bench import datasets

MAX_BINS, MIN_SHARE = 6, 0.05
TIMED_ROWS, LARGE_ROWS, N_COLUMNS = 100_000, 10_000_000, 50
N_FOLDS = 3
BY_COLUMN = ("adult", "bank", "credit_g")
TRENDS = ("ascending", "descending", "peak", "valley")

_UCI_TARGETS = {"adult": ("income", ">50K"), "bank": ("y", "yes")}
# In clean1 and clean2, these give the class away.
_LEAKS = ["molecule_name", "conformation_name"]

Labels = Annotated[np.ndarray, "m"]
Encode = Callable[[pd.DataFrame], pd.DataFrame]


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


def held_out_auc(
    x: pd.DataFrame, y: Labels, fit: Callable[[pd.DataFrame, Labels], Encode]
) -> float:
    """Of a logistic regression on the weights of evidence, in the mean over the folds."""
    scores = []
    for train, test in StratifiedKFold(N_FOLDS, shuffle=True, random_state=25).split(x, y):
        encode = fit(x.iloc[train], y[train])
        model = LogisticRegression(max_iter=1000).fit(encode(x.iloc[train]), y[train])
        scores.append(roc_auc_score(y[test], model.decision_function(encode(x.iloc[test]))))
    return float(np.mean(scores))
