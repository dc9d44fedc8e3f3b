"""A regression tree, FIGS and RuleFit. This module runs in the peers' environment."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from imodels import FIGSRegressor, RuleFitRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.tree import DecisionTreeRegressor

from bench.findings.tables import held_out_r2

MOST_LEAVES, FEWEST_ROWS, N_FOLDS = 11, 10, 5

Features = Callable[[np.ndarray], np.ndarray]  # from [rows, columns] to [features, rows]


def compete(halves: Sequence[pd.DataFrame], counts: Sequence[int]) -> dict[str, list[dict]]:
    """`halves` alternates training and held-out rows, and `counts` gives each pair's rules."""
    warnings.simplefilter("ignore")
    figures: dict[str, list[dict]] = {"tree": [], "FIGS": [], "RuleFit": []}
    for training, held_out, count in zip(halves[::2], halves[1::2], counts, strict=True):
        both = pd.get_dummies(pd.concat([training, held_out]), dtype=float)
        y, held_out_y = np.split(both.pop("target").to_numpy(), [len(training)])
        x, held_out_x = np.split(both.to_numpy(float), [len(training)])
        for name, fit in zip(figures, (_tree, _figs, _rule_fit), strict=True):
            features = fit(x, y, max(count, 1))
            r2 = held_out_r2(features(x), y, features(held_out_x), held_out_y)
            figures[name].append({"r2": round(r2, 4)})
    return figures


def _tree(x: np.ndarray, y: np.ndarray, count: int) -> Features:
    """Sized by cross-validation, whatever `count` is."""
    tree = DecisionTreeRegressor(min_samples_leaf=FEWEST_ROWS, random_state=0)
    sizes = {"max_leaf_nodes": range(2, MOST_LEAVES + 1)}
    best = GridSearchCV(tree, sizes, cv=KFold(N_FOLDS, shuffle=True, random_state=0)).fit(x, y)
    return lambda rows: best.predict(rows)[None]


def _figs(x: np.ndarray, y: np.ndarray, count: int) -> Features:
    model = FIGSRegressor(max_rules=count, random_state=0).fit(x, y)
    return lambda rows: model.predict(rows)[None]


def _rule_fit(x: np.ndarray, y: np.ndarray, count: int) -> Features:
    """Its rules, without its linear terms and its shrinkage."""
    options = {"n_estimators": 30, "include_linear": False, "cv": False, "random_state": 0}
    model = RuleFitRegressor(max_rules=count, **options).fit(x, y)
    rules = [rule.rule for rule in model.rules_without_feature_names_]
    return lambda rows: model.transform(rows, rules).T
