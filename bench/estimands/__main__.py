"""Measure the estimands, and write docs/estimands.md. `speed` and `cost` need a quiet machine.

The parts `chance`, `forest` and `lifelines` run only when named. The last two and `speed` need an
environment with bench/estimands/requirements.txt, as lifelines does not allow pandas 3.
"""

import itertools
import json
import subprocess
from argparse import Namespace
from typing import Any

from bench import report
from bench.estimands import ours, page
from bench.estimands.experiments import DESIGNS, N_SEEDS, SHAPES
from bench.estimands.traps import TRAPS
from bench.isolation import in_new_process
from bench.peers.environment import ROOT
from bench.recording import Figures, make_parser, record

_TIMED_SHAPE = "two slopes"


def _each_experiment(measure: Any) -> Figures:
    return {
        f"{shape}, {design}": [measure(shape, design, seed) for seed in range(N_SEEDS)]
        for shape, design in itertools.product(SHAPES, DESIGNS)
    }


def measure_forest(arguments: Namespace) -> Figures:
    """A fit takes about half a minute, so those that are recorded are kept."""
    known = arguments.figures.get("forest", {})

    def errors(shape: str, design: str, seed: int) -> Any:
        kept = known.get(f"{shape}, {design}", [])
        return kept[seed] if seed < len(kept) else _peer(arguments, "errors", shape, design, seed)

    return _each_experiment(errors)


def measure_speed(arguments: Namespace) -> Figures:
    return {
        "ours": {x: in_new_process(ours.seconds, _TIMED_SHAPE, x) for x in DESIGNS},
        "forest": {x: _peer(arguments, "seconds", _TIMED_SHAPE, x) for x in DESIGNS},
        "machine": f"{report.describe_machine()}; {report.describe_jax()}",
    }


def measure_cost(_: Namespace) -> Figures:
    return {name: {n: ours.against_plain(name, n) for n in ours.TIMED_ROWS} for name in TRAPS}


def _peer(arguments: Namespace, job: str, *values: object) -> Any:
    command = [arguments.peer_python, "-m", "bench.estimands.peer", job, *map(str, values)]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


PARTS = {
    "chance": lambda _: {name: ours.chance(name) for name in TRAPS},
    "planted": lambda _: {design: ours.planted(design) for design in DESIGNS},
    "lifelines": lambda arguments: _peer(arguments, "cox") | {"ours": ours.cox()},
    "forest": measure_forest,
    "errors": lambda _: _each_experiment(ours.errors),
    "speed": measure_speed,
    "cost": measure_cost,
}
SECTIONS = {
    "estimands.md#chance": page.chance,
    "estimands.md#effects": page.effects,
    "estimands.md#speed": page.speed,
}

if __name__ == "__main__":
    parser = make_parser("estimands", __doc__, needs_data=False)
    parser.add_argument("--peer-python", default=ROOT / ".venv-causal/bin/python", metavar="EXE")
    record(parser, PARTS, SECTIONS, slow=["chance", "forest", "lifelines"])
