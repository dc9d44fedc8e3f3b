"""R² on held-out rows, of rules that were found on the other half."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import flexi_jax as fx
from bench.findings import tables
from bench.findings.tables import DECOY, Half
from bench.peers import remote
from bench.peers.environment import peer_python
from flexi_jax.mining import reporting

N_SPLITS = 5

Figures = dict[str, list[dict[str, float]]]  # per table and split

_DEFAULT = reporting.METHOD


def _without(*steps: str) -> Any:
    return replace(_DEFAULT, steps=replace(_DEFAULT.steps, **dict.fromkeys(steps, False)))


VARIANTS = {
    "FLEXI's bins as candidates": replace(_DEFAULT, binning=fx.Flexi(20)),
    "no polishing": _without("polish"),
    "no tuning again": _without("retune"),
    "no dropping": _without("drop"),
    "no merging": _without("merge"),
    "no exchange": _without("exchange"),
}


def measure_ours(arguments: Namespace) -> dict[str, Figures]:
    return {verb.__name__: _rules_of(verb, arguments.data) for verb in (fx.discover, fx.mine)}


def measure_steps(arguments: Namespace) -> dict[str, Figures]:
    figures = {}
    for name, method in VARIANTS.items():
        with mock.patch.object(reporting, "METHOD", method):
            figures[name] = _rules_of(fx.discover, arguments.data)
    return figures


def measure_rivals(arguments: Namespace) -> dict[str, Figures]:
    """FIGS and RuleFit get as many rules as discover found, so `ours` comes first."""
    ours = arguments.figures["ours"]["discover"]
    figures: dict[str, Figures] = {}
    for name, splits in _splits(arguments.data):
        halves = [half.data.assign(target=half.y.astype(float)) for x in splits for half in x]
        counts = [split["rules"] for split in ours[name]]
        found = remote.call(peer_python(), "bench.findings.rivals:compete", halves, counts=counts)
        for rival, own in found.items():
            figures.setdefault(rival, {})[name] = own
    return figures


def _splits(folder: Path) -> Iterator[tuple[str, list[tuple[Half, Half]]]]:
    for name in tables.UCI + tables.PMLB:
        print(name, end=" ", file=sys.stderr, flush=True)
        table = tables.load(name, folder)
        yield name, [tables.split(table, seed) for seed in range(N_SPLITS)]


def _rules_of(verb: Callable[..., fx.Result], folder: Path) -> Figures:
    def score(training: Half, held_out: Half) -> dict[str, float]:
        found = verb(training.data, training.y, progress=False)
        fitted, tested = (
            np.array([rule.mask(half.data) for rule in found]).reshape(len(found), len(half.y))
            for half in (training, held_out)
        )
        names = [[condition.column for condition in rule.conditions] for rule in found]
        return {
            "r2": round(tables.held_out_r2(fitted, training.y, tested, held_out.y), 4),
            "rules": len(found),
            "conditions": sum(map(len, names)),
            "decoys": sum(any(name.startswith(DECOY) for name in own) for own in names),
        }

    return {name: [score(*split) for split in splits] for name, splits in _splits(folder)}
