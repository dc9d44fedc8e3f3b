"""Tables whose truth is known: pure noise of several kinds, and planted boxes."""

from argparse import Namespace
from typing import Any

import numpy as np

import flexi_jax as fx
from bench import planted
from bench.peers.scoring import jaccard

N_NOISE_TABLES, N_SEEDS, LEAST_JACCARD = 200, 10, 0.9
NOISE_KINDS = ("balanced", "1% target", "heavy-tailed", "many levels", "weighted", "uneven spread")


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
    return call


def measure(arguments: Namespace) -> dict[str, Any]:
    alarms = {
        kind: sum(bool(fx.discover(**noise(kind, seed))) for seed in range(N_NOISE_TABLES))
        for kind in NOISE_KINDS
    }
    boxes = {
        target: [_recovery(seed, target == "numeric") for seed in range(N_SEEDS)]
        for target in ("binary", "numeric")
    }
    return {"alarms": alarms, "boxes": boxes}


def _recovery(seed: int, numeric: bool) -> dict[str, float]:
    table, y, boxes = planted.planted_boxes(seed, planted.UNEQUAL, numeric)
    masks = [finding.mask(table) for finding in fx.discover(table, y)]
    worst = min(max((jaccard(box, mask) for mask in masks), default=0) for box in boxes)
    return {"jaccard": round(worst, 3), "findings": len(masks)}
