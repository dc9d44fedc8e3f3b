"""The way from a task to findings, for the verbs that report them."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import check_choice, check_integer, check_share
from flexi_jax.mining.options import check_progress, check_search, check_support, fewest_rows
from flexi_jax.mining.task import Coded, Task
from flexi_jax.search.findings.beam import prepare_beam
from flexi_jax.search.findings.model import Outputs
from flexi_jax.search.findings.search import Answer, Method, Question, find

_SIGNS = {"high": (1,), "low": (-1,), "both": (1, -1)}
METHOD = Method()


@dataclass(frozen=True)
class ReportOptions:
    direction: str
    depth: int
    top_k: int
    alpha: float
    min_support: float
    search: str = "beam"
    time_limit: float | None = None
    progress: bool | str = field(default="auto", compare=False, repr=False)

    def __post_init__(self) -> None:
        check_choice("direction", self.direction, _SIGNS)
        check_integer("depth", self.depth, 1)
        check_integer("top_k", self.top_k, 1)
        check_share("alpha", self.alpha, allow_zero=False)
        check_support(self.min_support)
        check_search(self.search, self.time_limit)
        check_progress(self.progress)

    def summary(self) -> dict[str, Any]:
        """What a result records."""
        named = {key: value for key, value in vars(self).items() if key != "progress"}
        return {key: x.item() if isinstance(x, np.generic) else x for key, x in named.items()}


def find_rules(
    task: Task,
    outputs: Outputs,
    n_outputs: int,
    weights: Annotated[np.ndarray, "m"] | None,
    options: ReportOptions,
) -> tuple[Coded, Answer]:
    """`outputs` gives each one's float64 values over this process's kept rows."""
    min_support = fewest_rows(options.min_support, task.target.n_rows)
    limits = options.depth, options.top_k, float(options.alpha), min_support
    search = options.search == "exact", options.time_limit
    question = Question(outputs, n_outputs, weights, _SIGNS[options.direction], *limits, *search)
    with task.runner(options.progress) as runner:
        prepare_beam(weights is not None, METHOD.binning, METHOD.layout(task.backend), task.shards)
        coded = task.code(min_support, None, runner, skip_row_numbers=True)
        if not coded.columns:
            return coded, Answer([], [], False, np.inf)
        place = task.shards, task.backend, runner
        return coded, find(question, coded.attributes, coded.roundest, *place, METHOD)
