"""Tables whose truth is known: pure noise of several kinds, and planted boxes."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

import flexi_jax as fx
from bench import planted
from bench.peers.scoring import jaccard

N_NOISE_TABLES, N_SEEDS, LEAST_JACCARD = 200, 10, 0.9
NOISE_KINDS = (
    "balanced",
    "1% target",
    "heavy-tailed",
    "many levels",
    "weighted",
    "uneven spread",
    "one dominant weight",
)
N_POWER_SEEDS, SMALL_EFFECT = 50, 0.2
# The number of groups (None for pairs), and the deviation of the logarithms of their sizes.
GROUPINGS = {
    "100 even groups": (100, 0),
    "100 very uneven groups": (100, 1.5),
    "pairs": (None, 0),
    "15 groups": (15, 0),
    "rare events by group": (500, 0),
}


def noise(kind: str, seed: int, n_rows: int = 4000) -> dict[str, Any]:
    """The arguments of a call in which no column tells anything about the target's mean."""
    random = np.random.default_rng([seed, NOISE_KINDS.index(kind)])
    data = {f"x{i}": random.normal(size=n_rows) for i in range(5)}
    data |= {"count": random.poisson(3, n_rows), "label": random.choice(list("abcde"), n_rows)}
    call = {"data": data, "target": random.random(n_rows) < (0.01 if kind == "1% target" else 0.5)}
    if kind == "heavy-tailed":
        call["target"] = random.lognormal(0, 2, n_rows)
    elif kind == "many levels":
        data |= {
            f"of {k}": np.char.add("v", random.integers(k, size=n_rows).astype(str))
            for k in (30, 300)
        }
    elif kind == "weighted":
        call["weights"] = random.lognormal(0, 1, n_rows)
    elif kind == "uneven spread":
        call["target"] = random.normal(0, np.exp(data["x0"] / 2) * (1 + (data["label"] == "a")))
    elif kind == "one dominant weight":  # which holds from a tenth to nine tenths of them all
        call["weights"] = np.append(n_rows * 9 ** random.uniform(-1, 1), np.ones(n_rows - 1))
    return call


def grouped(kind: str, seed: int, effect: float = 0, n_rows: int = 7000) -> dict[str, Any]:
    """The same for rows in groups, with half of the target's variance drawn for each group.

    Five columns are constant within groups. `effect` is added where x0 is above 0, in deviations.
    """
    random = np.random.default_rng([seed, len(NOISE_KINDS) + list(GROUPINGS).index(kind)])
    n_groups, unevenness = GROUPINGS[kind]
    sizes = random.lognormal(0, unevenness, n_groups := n_groups or n_rows // 2)
    sizes = np.maximum(np.rint(n_rows * sizes / sizes.sum()), 1).astype(int)
    group, n_rows = np.repeat(np.arange(n_groups), sizes), sizes.sum()
    data = {f"x{i}": random.normal(size=n_rows) for i in range(3)}
    data |= {f"g{i}": random.normal(size=n_groups)[group] for i in range(4)}
    data["region"] = random.choice(list("abcdefgh"), n_groups)[group]
    y = (random.normal(size=n_groups)[group] + random.normal(size=n_rows)) / np.sqrt(2)
    if kind == "rare events by group":
        y = (random.random(n_groups) < 0.05)[group] + random.normal(0, 0.1, n_rows)
    return {"data": data, "target": y + effect * y.std() * (data["x0"] > 0), "groups": group}


def measure(arguments: Namespace) -> dict[str, Any]:
    alarms = {kind: _count_alarms(noise, kind) for kind in NOISE_KINDS}
    boxes = {
        target: [_recovery(seed, target == "numeric") for seed in range(N_SEEDS)]
        for target in ("binary", "numeric")
    }
    return {"alarms": alarms, "boxes": boxes}


def measure_groups(arguments: Namespace) -> dict[str, Any]:
    def is_found(kind: str, seed: int) -> bool:
        call = grouped(kind, seed, SMALL_EFFECT)
        planted_rows, found = call["data"]["x0"] > 0, fx.discover(**call)
        return any(jaccard(planted_rows, x.mask(call["data"])) > 0.6 for x in found)

    return {
        kind: {
            "alarms": _count_alarms(grouped, kind),
            "found": sum(is_found(kind, seed) for seed in range(N_POWER_SEEDS)),
        }
        for kind in GROUPINGS
    }


def _count_alarms(make: Callable[[str, int], dict[str, Any]], kind: str) -> int:
    return sum(bool(fx.discover(**make(kind, seed))) for seed in range(N_NOISE_TABLES))


def _recovery(seed: int, numeric: bool) -> dict[str, float]:
    table, y, boxes = planted.planted_boxes(seed, planted.UNEQUAL, numeric)
    masks = [finding.mask(table) for finding in fx.discover(table, y)]
    worst = min(max((jaccard(box, mask) for mask in masks), default=0) for box in boxes)
    return {"jaccard": round(worst, 3), "findings": len(masks)}
