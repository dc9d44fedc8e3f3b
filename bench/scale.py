"""Time and memory on up to ten million rows: `python -m bench.scale`. It needs 5 GB."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import flexi_jax as fx
from bench import report
from bench.isolation import format_bytes, in_new_process, measured
from bench.recording import make_parser, record

ROWS, ATTRIBUTES = 10_000_000, 30
WARM_UP_ROWS = 20_000
PROTOCOLS = {"default": {}, "paper's": {"top_k": 50, "max_overlap": 1.0, "polish": False}}
MEASURE_TITLES = {"wracc": "WRAcc", "zscore": "z-score"}


class Job(NamedTuple):
    n_rows: int
    n_attributes: int
    measure: str = "wracc"
    protocol: str = "default"


def synthetic_table(job: Job) -> tuple[pd.DataFrame, np.ndarray]:
    """Of six columns, four are floats, one is integer and one nominal. Also the planted rows."""
    random, m, columns = np.random.default_rng(0), job.n_rows, {}
    for index in range(job.n_attributes):
        if index % 6 == 1:
            column = random.integers(100, size=m)
        elif index % 6 == 2:
            column = pd.Categorical.from_codes(random.integers(8, size=m), list("abcdefgh"))
        else:
            column = random.standard_normal(m)
        columns[f"x{index}"] = column
    planted = (columns["x0"] > 0.3) & (columns["x1"] < 60) & (columns["x3"] < 0.5)
    y = random.standard_normal(m, np.float32) + planted
    columns["y"] = y > 1 if job.measure == "wracc" else y
    return pd.DataFrame(columns, copy=False), planted


def run(job: Job, warm: bool) -> dict[str, Any]:
    """A first call, or the quicker of two later ones."""
    table, planted = synthetic_table(job)

    def mine(rows: pd.DataFrame = table) -> fx.Result:
        return fx.mine(rows, "y", measure=job.measure, **PROTOCOLS[job.protocol])

    if warm:
        mine(table.head(WARM_UP_ROWS))
    result, cost = min((measured(mine) for _ in range(1 + warm)), key=lambda x: x[1].seconds)
    found = result[0].mask(table)
    return job._asdict() | {
        "seconds": cost.seconds,
        "input_bytes": int(table.memory_usage().sum()),
        "added_bytes": cost.added_bytes,
        "jaccard": float((found & planted).sum() / (found | planted).sum()),
    }


def measure(n_rows: int) -> dict[str, Any]:
    os.environ["FLEXI_JAX_NO_CACHE"] = "1"  # so that a first call compiles
    kinds = ("wracc", "default"), ("wracc", "paper's"), ("zscore", "default")
    sizes = (n_rows // 8, ATTRIBUTES), (n_rows, ATTRIBUTES), (n_rows // 8, 4 * ATTRIBUTES)
    return {
        "first": [_logged(Job(n_rows, ATTRIBUTES, *kind), warm=False) for kind in kinds],
        "warm": [_logged(Job(*size), warm=True) for size in sizes],
        "setting": f"{report.describe_machine()}; {report.describe_jax()}",
    }


def section(figures: dict[str, Any]) -> str:
    def row(call: str, run: dict[str, Any]) -> list[str]:
        return [
            f"{call}, {MEASURE_TITLES[run['measure']]}, {run['protocol']} options",
            f"{run['n_rows']:,} x {run['n_attributes']}",
            report.format_seconds(run["seconds"]),
            f"{_per_cell(run):.0f} ns",
            format_bytes(run["input_bytes"]),
            format_bytes(run["added_bytes"]) if call == "First" else "",
            f"{run['jaccard']:.3f}",
        ]

    first, (short, long, _) = figures["first"][0], figures["warm"]
    rows = [row(call, run) for call in ("First", "Warm") for run in figures[call.lower()]]
    header = ["Call", "Table", "Time", "Per cell", "Input", "Memory beyond it", "Jaccard"]
    return (
        f"A first default call of `mine` on {first['n_rows']:,} rows x {first['n_attributes']} "
        f"takes {report.format_seconds(first['seconds'])}. Warm, a cell costs "
        f"{_per_cell(long) / _per_cell(short):.2f} times as much as at {short['n_rows']:,} rows."
        f"\n\n{report.markdown_table(header, rows)}\n\n"
        "A first call compiles, with the disk cache off; a warm one is the quicker of two. The "
        "Jaccard index compares the best subgroup with a planted one. "
        f"From `python -m bench.scale`: {figures['setting']}."
    )


def _per_cell(run: dict[str, Any]) -> float:
    return 1e9 * run["seconds"] / (run["n_rows"] * run["n_attributes"])


def _logged(job: Job, warm: bool) -> dict[str, Any]:
    outcome = in_new_process(run, job, warm)
    print(outcome, flush=True)
    return outcome


if __name__ == "__main__":
    parser = make_parser("scale", __doc__, needs_data=False)
    parser.add_argument("--rows", type=int, default=ROWS, help="of the largest table")
    sections = {"performance.md#scale": lambda figures: section(figures["mine"])}
    record(parser, {"mine": lambda arguments: measure(arguments.rows)}, sections)
