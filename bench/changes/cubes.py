"""Cubes of planned and actual values with planted causes, as root-cause benchmarks make them.

All cells under a cause deviate from the plan by one relative amount. Causes lie in different
cuboids (sets of columns), and may share cells.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

COLUMNS = ("a", "b", "c", "d")
ZERO_SHARE = 1 / 3

# Each column with its level, such as {("a", "a3"), ("d", "d0")}.
Cause = frozenset[tuple[str, str]]


class Kind(NamedTuple):
    levels: tuple[int, ...] = (10, 36, 10, 6)
    noise: float = 0.03  # the standard deviation of a cell, relative to its value
    counts: bool = False  # whole numbers, which makes small cells noisier than large ones


USUAL = "21,600 cells, 3% noise"
KINDS = {
    "21,600 cells, 0.5% noise": Kind(noise=0.005),
    USUAL: Kind(),
    "21,600 cells, 6% noise": Kind(noise=0.06),
    "21,600 cells, 12% noise": Kind(noise=0.12),
    "21,600 cells, 3% noise, whole numbers": Kind(counts=True),
    "2,304 cells, 3% noise": Kind((6, 8, 8, 6)),
    "103,680 cells, 3% noise": Kind((12, 36, 20, 12)),
}


def make_cube(
    kind: Kind, seed: int, n_causes: int | None = None, growth: float = 0.0
) -> tuple[pd.DataFrame, set[Cause]]:
    random = np.random.default_rng(seed)
    codes = np.indices(kind.levels).reshape(len(COLUMNS), -1)
    # Levels differ in size, as do the cells within them, and small cells are more often empty.
    size = sum(random.normal(0, 0.7, n)[own] for n, own in zip(kind.levels, codes, strict=True))
    plan = 100 * np.exp(size + random.normal(0, 1.2, len(size)))
    occupancy = size + random.normal(0, 2, len(size))
    plan[occupancy < np.quantile(occupancy, ZERO_SHARE)] = 0
    actual = plan * (1 + growth)

    cuboids = {n: list(combinations(range(len(COLUMNS)), n)) for n in (1, 2, 3)}
    causes: set[Cause] = set()
    for _ in range(random.integers(1, 4) if n_causes is None else n_causes):
        free = cuboids[random.integers(1, 4)]
        cuboid = list(free.pop(random.integers(len(free))))
        while True:
            cell = codes[:, random.choice(np.flatnonzero(plan))]
            cause = frozenset((COLUMNS[i], f"{COLUMNS[i]}{cell[i]}") for i in cuboid)
            if not any(cause <= other or other <= cause for other in causes):
                break
        causes.add(cause)
        inside = (codes[cuboid] == cell[cuboid, None]).all(0)
        actual[inside] = plan[inside] * (1 - random.uniform(0.2, 1)) ** random.choice([1, 1, -1])
    actual *= np.maximum(1 + random.normal(0, kind.noise, len(plan)), 0)
    labels = {name: np.char.add(name, codes[i].astype(str)) for i, name in enumerate(COLUMNS)}
    actual = actual.round() if kind.counts else actual
    return pd.DataFrame(labels | {"plan": plan, "actual": actual}), causes
