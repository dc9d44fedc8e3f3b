"""The peers' side, run in their own environment. It prints one line of JSON."""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

import pandas as pd
from econml.dml import CausalForestDML
from lifelines import CoxPHFitter
from sklearn.dummy import DummyClassifier
from sklearn.tree import DecisionTreeRegressor

from bench.estimands import experiments

MOST_LEAVES = 64


def _fit(design: str, table: experiments.Experiment) -> CausalForestDML:
    """With its defaults. In a randomised experiment, it is told that nothing sways the arm."""
    model = DummyClassifier() if design == "randomised" else "auto"
    forest = CausalForestDML(model_t=model, discrete_treatment=True, random_state=0)
    return forest.fit(table.outcome, table.treated.astype(int), X=table.x)


def errors(shape: str, design: str, seed: str) -> dict[str, Any]:
    """The forest's own, and those of trees of 1, 2, ... leaves that are fitted to its effects."""
    table, other = (experiments.draw(shape, design, int(seed), x) for x in (False, True))
    forest = _fit(design, table)
    effects = forest.effect(table.x)
    trees = [experiments.error(effects.mean(), other)]
    for n_leaves in range(2, MOST_LEAVES + 1):
        tree = DecisionTreeRegressor(max_leaf_nodes=n_leaves, random_state=0).fit(table.x, effects)
        trees.append(experiments.error(tree.predict(other.x), other))
    own = experiments.error(forest.effect(other.x), other)
    return {"forest": round(own, 5), "trees": [round(x, 5) for x in trees]}


def seconds(shape: str, design: str) -> dict[str, Any]:
    table, start = experiments.draw(shape, design, 0), time.perf_counter()
    effects = _fit(design, table).effect(table.x)
    DecisionTreeRegressor(max_leaf_nodes=4).fit(table.x, effects)
    return {"seconds": time.perf_counter() - start, "version": version("econml")}


def cox() -> dict[str, Any]:
    """The hazard ratio and its robust interval, without ties and with many."""
    figures = []
    for decimals in experiments.DECIMALS_OF_TIMES:
        rows = pd.DataFrame(experiments.lifetimes(decimals))
        fit = CoxPHFitter().fit(rows, "time", "event", robust=True).summary.iloc[0]
        figures.append([fit[f"exp(coef){end}"] for end in ("", " lower 95%", " upper 95%")])
    return {"figures": figures, "version": version("lifelines")}


if __name__ == "__main__":
    job = {"errors": errors, "seconds": seconds, "cox": cox}[sys.argv[1]]
    print(json.dumps(job(*sys.argv[2:])))
