"""One search under the paper's protocol: its quality, and its time."""

import statistics
import time
from dataclasses import dataclass

import flexi_jax as fx
from bench.experiments.targets import Problem
from flexi_jax.binning import BINNINGS
from flexi_jax.measures import MEASURES

METHODS = {
    "flexi": "FLEXI",
    "sum": "SUM",
    "ef": "EF",
    "ew": "EW",
    "sd": "SD",
    "ud": "UD",
    "ipd": "IPD",
    "roc": "ROC",
    "intervals": "Intervals",
}
TOP = 50
INITIAL_BINS = 20
# A quick search is repeated, for a median, while the calls so far took less than this.
REPEAT_SECONDS = 0.5
MOST_REPEATS = 3


@dataclass(frozen=True)
class Run:
    problem: Problem
    method: str = "flexi"
    bins: int = INITIAL_BINS
    qr: fx.QR | None = None  # None takes the measure's defaults

    @property
    def key(self) -> str:
        problem, qr = self.problem, [self.qr.method, self.qr.epsilon] if self.qr else []
        parts = problem.name, problem.measure, self.method, self.bins, *qr, problem.fingerprint
        return " ".join(map(str, parts))

    @property
    def fits(self) -> bool:
        """Whether the method accepts the target."""
        problem, measure = self.problem, MEASURES[self.problem.measure]
        if measure.target == "classes":
            measure = type(measure)(len(problem.data[problem.targets].drop_duplicates()))
        try:
            BINNINGS[self.method].check(measure, len(problem.targets))
        except ValueError:
            return False
        return True

    def quality(self) -> float:
        """The mean over the top places, of which an empty one counts 0."""
        result = fx.mine(
            self.problem.data,
            self.problem.targets,
            positive=self.problem.positive,
            measure=self.qr or self.problem.measure,
            binning=self.method,
            n_initial_bins=self.bins,
            top_k=TOP,
            max_overlap=1.0,
            polish=False,
            progress=False,
        )
        return sum(subgroup.quality for subgroup in result) / TOP

    def warm_seconds(self) -> float:
        self.quality()
        seconds = []
        while sum(seconds) < REPEAT_SECONDS and len(seconds) < MOST_REPEATS:
            start = time.perf_counter()
            self.quality()
            seconds.append(time.perf_counter() - start)
        return statistics.median(seconds)
