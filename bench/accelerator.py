"""Compare your GPU or TPU with your CPU, in time and in answers: `python -m bench.accelerator`."""

import argparse
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import flexi_jax as fx
from bench import report
from bench.isolation import in_new_process, measured
from bench.planted import UNEQUAL, planted_boxes

# Float32 sums that are added in another order differ in about the fifth digit.
TOLERANCE = 1e-3


class Answer(NamedTuple):
    exact: list[Any]  # rules, bounds and counts
    figures: list[float]


class Run(NamedTuple):
    first: float  # seconds, with compilation
    warm: float
    answer: Answer


def make_jobs(n_rows: int) -> dict[str, Callable[[], Answer]]:
    """Each returns only when its result is on the host."""
    table, number, boxes = planted_boxes(0, UNEQUAL, numeric=True, n_rows=n_rows)
    binary, fitted = number > 1, np.where(boxes[0], 0, 0.9 * number)
    x = jax.device_put(np.column_stack(list(table.values())).astype(np.float32))
    y = jax.device_put(number.astype(np.float32))
    bin_attributes = jax.jit(lambda x, y: fx.bin_attributes(x, y, fx.ZScore()))
    return {
        "discover": lambda: _of_result(fx.discover(table, number, progress=False)),
        "mine, WRAcc": lambda: _of_result(fx.mine(table, binary, progress=False)),
        "mine, z-score": lambda: _of_result(fx.mine(table, number, progress=False)),
        "weak_slices": lambda: _of_result(fx.weak_slices(table, number, fitted, progress=False)),
        "bin_table": lambda: _of_bin_table(fx.bin_table(table, binary, progress=False)),
        "bin_attributes in jit": lambda: _of_arrays(bin_attributes(x, y)),
    }


def _of_result(result: fx.Result) -> Answer:
    return Answer([(str(x), x.support) for x in result], [x.quality for x in result])


def _of_bin_table(bins: fx.BinTable) -> Answer:
    columns = [bins[name] for name in sorted(bins)]
    return Answer([(x.label, x.rows) for each in columns for x in each], [x.iv for x in columns])


def _of_arrays(arrays: Any) -> Answer:
    named = jax.device_get(arrays)._asdict()
    quality = named.pop("quality")
    exact = [repr(np.asarray(x).tolist()) for x in named.values()]
    return Answer(exact, quality[np.isfinite(quality)].tolist())


def run_jobs(on_cpu: bool, n_rows: int, names: list[str]) -> tuple[str, dict[str, Run]]:
    """The device, and each job's run. For a new process, in which JAX has not started."""
    os.environ["FLEXI_JAX_NO_CACHE"] = "1"
    if on_cpu:
        jax.config.update("jax_platforms", "cpu")
    runs = {}
    for name, job in make_jobs(n_rows).items():
        if any(name.startswith(wanted) for wanted in names or [""]):
            (_, first), *later = (measured(job) for _ in range(3))
            runs[name] = Run(first.seconds, min(x.seconds for _, x in later), later[-1][0])
    return jax.devices()[0].device_kind, runs


def default_platform() -> str:
    return jax.default_backend()


def verdict(found: Answer, expected: Answer) -> tuple[bool, str]:
    """Whether the answers are equally good, and how they compare in words."""
    if len(found.figures) != len(expected.figures):
        return False, f"DIFFERENT: {len(found.figures)} results against {len(expected.figures)}"
    gaps = np.abs(np.subtract(found.figures, expected.figures))
    gap = float(gaps.max(initial=0) / (np.abs(expected.figures).max(initial=0) or 1))
    if not gap <= TOLERANCE:
        return False, f"DIFFERENT: figures are {gap:.0e} apart"
    rules = "same rules" if found.exact == expected.exact else "near-ties fell otherwise"
    return True, f"{rules}; " + (f"figures within {gap:.0e}" if gap else "same figures")


def comparison(device: str, runs: dict[str, Run], on_cpu: dict[str, Run]) -> tuple[bool, str]:
    verdicts = {name: verdict(run.answer, on_cpu[name].answer) for name, run in runs.items()}
    rows = [
        [
            name,
            *map(report.format_seconds, (on_cpu[name].first, run.first)),
            *map(report.format_seconds, (on_cpu[name].warm, run.warm)),
            f"{on_cpu[name].warm / run.warm:.1f}x",
            verdicts[name][1],
        ]
        for name, run in runs.items()
    ]
    times = [f"{call}, {where}" for call in ("First", "Warm") for where in ("CPU", device)]
    table = report.markdown_table(["Call", *times, "Warm gain", "Answers"], rows)
    return all(agrees for agrees, _ in verdicts.values()), table


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.accelerator", description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of a table of 27 columns")
    parser.add_argument("--calls", nargs="+", default=[], help="only these, such as mine")
    parser.add_argument("--cpu-only", action="store_true", help="compare the CPU with itself")
    args = parser.parse_args()
    if not args.cpu_only and in_new_process(default_platform) == "cpu":
        parser.exit(1, 'JAX finds no accelerator; install "jax[cuda13]" or "jax[tpu]"\n')
    device, runs = in_new_process(run_jobs, args.cpu_only, args.rows, args.calls)
    if not runs:
        parser.error(f"no call is named {' or '.join(args.calls)}")
    agree, table = comparison(
        device, runs, in_new_process(run_jobs, True, args.rows, args.calls)[1]
    )
    print(f"{table}\n\n{args.rows:,} rows; {report.describe_machine()}; JAX {jax.__version__}.")
    print("A first call compiles what no call above it has; a warm one is the quicker of two.")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
