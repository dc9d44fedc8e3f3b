"""One peer on one table, in the peers' environment: `python -m bench.slices.run_peer PEER FILE`.

The table's `held_out` rows are only scored. The outcome is printed as JSON.
"""

import json
import math
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.peers.worker import load_table
from bench.slices.scores import DEPTH, RACES, ROC_EXPONENT, SLICELINE_ALPHA, log_losses


class Best(NamedTuple):
    rule: str
    rows: np.ndarray  # over the whole table
    score: float  # as the peer reports it
    seconds: float


def binned(table: pd.DataFrame, searched: np.ndarray, n_bins: int) -> pd.DataFrame:
    """Numbers as text that names their equal-frequency bin among the searched rows."""
    columns = {}
    for name, column in table.drop(columns=["y", "p"]).items():
        if pd.api.types.is_numeric_dtype(column):
            cuts = np.unique(np.quantile(column[searched], np.arange(1, n_bins) / n_bins))
            column = pd.cut(column, [-np.inf, *cuts, np.inf])
        columns[name] = column.astype(str)
    return pd.DataFrame(columns)


def of_items(bins: pd.DataFrame, items: list, score: float, seconds: float) -> Best:
    rows = np.logical_and.reduce([bins[name] == value for name, value in items])
    return Best(" and ".join(f"{name} = {value}" for name, value in items), rows, score, seconds)


def sliceline(table: pd.DataFrame, searched: np.ndarray, fewest: int) -> Best:
    from sliceline.slicefinder import Slicefinder

    bins = binned(table, searched, 10)
    x, losses = bins[searched], log_losses(table["y"], table["p"])[searched]
    finder = Slicefinder(alpha=SLICELINE_ALPHA, k=1, max_l=DEPTH, min_sup=fewest, verbose=False)
    finder.fit(x.iloc[:, :3], losses)  # so that Numba's compilation is not timed
    start = time.process_time()
    finder.fit(x, losses)
    seconds = time.process_time() - start
    items = [
        (name, x) for name, x in zip(bins, finder.top_slices_[0], strict=True) if x is not None
    ]
    return of_items(bins, items, finder.top_slices_statistics_[0]["slice_score"], seconds)


def divexplorer(table: pd.DataFrame, searched: np.ndarray, fewest: int) -> Best:
    from divexplorer import DivergenceExplorer

    bins = binned(table, searched, 5)
    outcomes = np.where(table["y"] == 0, table["p"] > 0.5, np.nan)
    x = bins.assign(fp=outcomes)[searched].reset_index(drop=True)
    start = time.process_time()
    patterns = DivergenceExplorer(x).get_pattern_divergence(fewest / len(x), ["fp"])
    seconds = time.process_time() - start
    best = patterns.sort_values(["fp_div", "length"], ascending=[False, True]).iloc[0]
    items = [item.split("=", 1) for item in sorted(best["itemset"])]
    return of_items(bins, items, best["fp_div"], seconds)


def pysubgroup(table: pd.DataFrame, searched: np.ndarray, fewest: int) -> Best:
    import pysubgroup as ps

    class Quality(ps.ROCAUCQF):
        """BeamSearch passes the whole table as a Python slice, on which ROCAUCQF raises."""

        def calculate_statistics(self, subgroup: object, *arguments: object) -> dict:
            is_whole = isinstance(subgroup, slice)
            return {} if is_whole else super().calculate_statistics(subgroup, *arguments)

    x = table[searched].reset_index(drop=True)
    start = time.process_time()
    task = ps.SubgroupDiscoveryTask(
        x,
        ps.SoftClassifierTarget("y", "p"),
        ps.create_selectors(x, ignore=["y", "p"]),
        Quality("y", ROC_EXPONENT, ROC_EXPONENT),
        result_set_size=1,
        depth=DEPTH,
        constraints=[ps.MinSupportConstraint(fewest)],
    )
    score, rule = ps.BeamSearch().execute(task).to_descriptions()[0]
    seconds = time.process_time() - start
    return Best(str(rule), rule.covers(table), score, seconds)


def main(peer: str, path: Path) -> None:
    table, race = load_table(path), RACES[peer]
    held_out = table.pop("held_out").to_numpy()
    search = {"sliceline": sliceline, "divexplorer": divexplorer, "pysubgroup": pysubgroup}[peer]
    best = search(table, ~held_out, math.ceil(race.min_support * (~held_out).sum()))
    y, p = table["y"].to_numpy(), table["p"].to_numpy()
    searched, score = (race.score(best.rows[x], y[x], p[x]) for x in (~held_out, held_out))
    if not math.isclose(searched, best.score, rel_tol=1e-6):
        raise SystemExit(f"{peer} scores its slice {best.score}, but scores.py gives {searched}")
    outcome = {"rule": best.rule, "searched": searched, "held_out": score, "seconds": best.seconds}
    print(json.dumps(outcome | {"version": version(peer)}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
