"""Time and memory on up to ten million rows: `python -m bench.scale`. It needs 5 GB."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import flexi_jax as fx
from bench import report
from bench.isolation import Cost, format_bytes, in_new_process, measured

ROWS, ATTRIBUTES = 10_000_000, 30
PROTOCOLS = {"default": {}, "paper's": {"top_k": 50, "max_overlap": 1.0, "polish": False}}
MEASURE_TITLES = {"wracc": "WRAcc", "zscore": "z-score"}


class Job(NamedTuple):
    n_rows: int
    n_attributes: int
    measure: str = "wracc"
    protocol: str = "default"


class Run(NamedTuple):
    input_bytes: int
    cost: Cost
    jaccard: float  # between the best subgroup and the planted one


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


def run(job: Job, warm: bool) -> Run:
    table, planted = synthetic_table(job)

    def mine() -> fx.Result:
        return fx.mine(table, "y", measure=job.measure, **PROTOCOLS[job.protocol])

    if warm:
        mine()
    result, cost = measured(mine)
    found = result[0].mask(table)
    jaccard = (found & planted).sum() / (found | planted).sum()
    return Run(int(table.memory_usage().sum()), cost, float(jaccard))


def full_size(n_rows: int) -> str:
    rows = []
    for measure, protocol in (("wracc", "default"), ("wracc", "paper's"), ("zscore", "default")):
        size, cost, jaccard = _logged(Job(n_rows, ATTRIBUTES, measure, protocol), warm=False)
        figures = report.format_seconds(cost.seconds), *map(format_bytes, (size, cost.added_bytes))
        rows.append([MEASURE_TITLES[measure], protocol, *figures, f"{jaccard:.3f}"])
    header = ["Measure", "Options", "Time", "Input", "Memory beyond it", "Jaccard with planted"]
    title = f"{n_rows:,} rows x {ATTRIBUTES} attributes, first call, compilation included:"
    return f"{title}\n\n{report.markdown_table(header, rows, 2)}"


def growth(n_rows: int) -> str:
    jobs = [Job(n_rows // part, ATTRIBUTES) for part in (8, 4, 2, 1)]
    jobs += [Job(n_rows // 8, ATTRIBUTES * times) for times in (2, 4)]
    rows = []
    for job in jobs:
        seconds = _logged(job, warm=True).cost.seconds
        per_cell = f"{1e9 * seconds / (job.n_rows * job.n_attributes):.0f} ns"
        rows.append([f"{job.n_rows:,}", job.n_attributes, report.format_seconds(seconds), per_cell])
    table = report.markdown_table(["Rows", "Attributes", "Time", "Per cell"], rows, 0)
    return f"Growth, with WRAcc and the default options, on a second call:\n\n{table}"


def _logged(job: Job, warm: bool) -> Run:
    outcome = in_new_process(run, job, warm)
    print(job, outcome, flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="of the largest table")
    parser.add_argument("--page", type=Path, default=report.DOCS / "performance.md")
    arguments = parser.parse_args()
    parts = [full_size(arguments.rows), growth(arguments.rows)]
    source = f"From `python -m bench.scale`: {report.describe_machine()}; {report.describe_jax()}."
    report.replace_section(arguments.page, "scale", "\n\n".join([*parts, source]))


if __name__ == "__main__":
    main()
