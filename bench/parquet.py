"""Peak memory of `discover` on a Parquet folder of 50 million rows: `python -m bench.parquet`.

The folder takes 9 GB of disk. With --folder it is kept, and a later run uses it again.
"""

import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import flexi_jax as fx
from bench import report
from bench.isolation import format_bytes, in_new_process, measured
from bench.recording import make_parser, record

ROWS, ATTRIBUTES, ROWS_PER_FILE = 50_000_000, 30, 1_000_000
CAUSES = [
    fx.Rule.parse(text)
    for text in (
        "x0 > 1.3 and x1 < 60",
        "x2 = a and x3 > 0.5",
        "x4 < -1.5",
        "x5 > 0.8 and x6 > 0.8",
        "x7 > 89 and x9 < 0",
        "x8 = c and x10 < -0.4",
        "x11 > 0.2 and x12 < -0.3 and x13 < 30",
        "x15 > 2",
    )
]
_LABELS = pa.array(list("abcdefgh"))


def synthetic_rows(n_rows: int, seed: int) -> pa.Table:
    """Of six columns, four are 64-bit floats, one is integer and one text."""
    random, columns = np.random.default_rng(seed), {}
    makers: dict[int, Callable[[], Any]] = {
        1: lambda: random.integers(100, size=n_rows),
        2: lambda: _LABELS.take(random.integers(8, size=n_rows)),
    }
    for index in range(ATTRIBUTES):
        columns[f"x{index}"] = makers.get(index % 6, lambda: random.standard_normal(n_rows))()
    rate = 0.05 + 0.15 * sum(cause.mask(columns) for cause in CAUSES)
    return pa.table(columns | {"y": random.random(n_rows) < rate})


def write_folder(folder: Path, n_rows: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for seed, start in enumerate(range(0, n_rows, ROWS_PER_FILE)):
        if not (path := folder / f"{seed:04}.parquet").exists():
            rows = synthetic_rows(min(ROWS_PER_FILE, n_rows - start), seed)
            repeating = [field.name for field in rows.schema if field.type != pa.float64()]
            pq.write_table(rows, path, use_dictionary=repeating)


def run(folder: Path) -> dict[str, Any]:
    result, cost = measured(lambda: fx.discover(folder, "y", progress=True))
    rows = synthetic_rows(200_000, seed=2**31)
    found = [finding.mask(rows) for finding in result]
    best = [
        max(((mask & own).sum() / (mask | own).sum() for own in found), default=0)
        for mask in (cause.mask(rows) for cause in CAUSES)
    ]
    return {
        "n_rows": result.n_rows,
        "file_bytes": sum(path.stat().st_size for path in folder.iterdir()),
        "peak_bytes": cost.peak_bytes,
        "n_findings": len(result),
        "least_jaccard": float(min(best)),
        "setting": f"{report.describe_machine()}; {report.describe_jax()}",
    }


def measure(arguments: Namespace) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        write_folder(folder, arguments.rows)
        return in_new_process(run, folder)


def section(figures: dict[str, Any]) -> str:
    run = figures["discover"]
    return (
        f"`discover` on a Parquet folder of {run['n_rows']:,} rows x {ATTRIBUTES} "
        f"({format_bytes(run['file_bytes'])} on disk) peaks at "
        f"{format_bytes(run['peak_bytes'])}. It reports {run['n_findings']} findings for "
        f"{len(CAUSES)} planted causes, and matches each cause with a Jaccard index of at least "
        f"{run['least_jaccard']:.3f}. From `python -m bench.parquet`: {run['setting']}."
    )


if __name__ == "__main__":
    parser = make_parser("parquet", __doc__, needs_data=False)
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--folder", type=Path, help="where to keep the files")
    record(parser, {"discover": measure}, {"tables.md#parquet": section})
