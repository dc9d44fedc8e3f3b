"""Which searches make up the experiments."""

from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import flexi_jax as fx
from bench.experiments.ledger import Ledger
from bench.experiments.runs import INITIAL_BINS, METHODS, Run
from bench.experiments.targets import CLASSES, MEASURES, Problem
from bench.report import describe_jax, describe_machine
from flexi_jax.runtime.programs import forget_programs

TUNED = ("ef", "ew")
# Fewer for the measures that compile anew for most sets.
BIN_COUNTS = dict.fromkeys(MEASURES, (2, 3, 5)) | dict.fromkeys(
    ["wracc", "zscore"], (2, 3, 5, 10, 20)
)
SWEPT_BINS = range(5, 41, 5)
SWEPT_EPSILONS = (0.05, 0.1, 0.15, 0.2)
BIN_SWEEP_SETS = ("adult", "bank")
EPSILON_SWEEP_SETS = ("adult", "bank", "network", "drive")
SWEEP_ROWS = 4000  # for kl, whose classes run to thousands, and for qr, which is quadratic
SEARCHES_AT_ONCE = 2


@dataclass(frozen=True)
class Row:
    """The figures of one problem, by method or by the value of a swept option."""

    problem: Problem
    figures: dict


@dataclass(frozen=True)
class Qualities:
    methods: list[Row]
    by_bins: list[Row]
    by_epsilon: list[Row]  # None is exact qr


@dataclass(frozen=True)
class Timings:
    machine: str
    wracc: list[Row]  # on every set
    adult: list[Row]  # with every measure


def measure_qualities(problems: Sequence[Problem], ledger: Ledger) -> Qualities:
    qualities = Qualities([], [], [])
    for measure in MEASURES:
        for problem in problems:
            if problem.measure == measure:
                _compare_methods(problem, ledger, qualities)
                _sweep(problem, ledger, qualities)
        forget_programs()  # hundreds of compiled programs would fill the memory
    return qualities


def measure_timings(problems: Sequence[Problem], ledger: Ledger) -> Timings:
    def timed(problem: Problem, methods: Iterable[str] = METHODS) -> Row:
        runs = _fitting_runs(problem, methods)
        return Row(problem, {run.method: ledger.recall(run.key, run.warm_seconds) for run in runs})

    machine = ledger.recall("machine", lambda: f"{describe_machine()}; {describe_jax()}")
    timings = Timings(machine, [timed(each) for each in problems if each.measure == "wracc"], [])
    if adult := {problem.measure: problem for problem in problems if problem.name == "adult"}:
        timings.adult.extend(timed(adult[measure]) for measure in MEASURES)
        for measure in ("kl", "hd"):  # which SD and ROC fit only with a single target
            problem = replace(adult[measure], targets=[CLASSES["adult"]])
            timings.adult.append(timed(problem, ["flexi", "sd", "roc"]))
    return timings


def _compare_methods(problem: Problem, ledger: Ledger, qualities: Qualities) -> None:
    runs = {
        (run.method, bins): replace(run, bins=bins)
        for run in _fitting_runs(problem, METHODS)
        for bins in (BIN_COUNTS[problem.measure] if run.method in TUNED else [INITIAL_BINS])
    }
    best: dict[str, float] = {}
    for (method, _), quality in _qualities_of(runs, ledger).items():
        best[method] = max(quality, best.get(method, quality))
    qualities.methods.append(Row(problem, best))


def _sweep(problem: Problem, ledger: Ledger, qualities: Qualities) -> None:
    if problem.measure != "wracc" and len(problem.data) > SWEEP_ROWS:
        problem = replace(problem, data=problem.data.sample(SWEEP_ROWS, random_state=0))
    if problem.measure in ("wracc", "kl") and problem.name in BIN_SWEEP_SETS:
        runs = {bins: Run(problem, bins=bins) for bins in SWEPT_BINS}
        qualities.by_bins.append(Row(problem, _qualities_of(runs, ledger)))
    if problem.measure == "qr" and problem.name in EPSILON_SWEEP_SETS:
        runs = {each: Run(problem, qr=fx.QR("subsample", epsilon=each)) for each in SWEPT_EPSILONS}
        runs[None] = Run(problem, qr=fx.QR("exact"))
        qualities.by_epsilon.append(Row(problem, _qualities_of(runs, ledger)))


def _fitting_runs(problem: Problem, methods: Iterable[str]) -> list[Run]:
    return [run for method in methods if (run := Run(problem, method)).fits]


def _qualities_of(runs: dict[Hashable, Run], ledger: Ledger) -> dict[Hashable, float]:
    # Most of the time goes to compiling, which leaves the other cores idle.
    with ThreadPoolExecutor(SEARCHES_AT_ONCE) as pool:
        found = pool.map(lambda run: ledger.recall(run.key, run.quality), runs.values())
        return dict(zip(runs, found, strict=True))
