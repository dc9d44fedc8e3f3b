"""The way from a task to findings, for the verbs that report them."""

from typing import Annotated

import numpy as np

from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.mining.options import ReportOptions, fewest_rows
from flexi_jax.mining.task import Coded, Task
from flexi_jax.search.findings.beam import prepare_beam
from flexi_jax.search.findings.model import Outputs
from flexi_jax.search.findings.search import Answer, Method, Question, find

METHOD = Method()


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
    question = Question(
        outputs, n_outputs, weights, DIRECTIONS[options.direction], *limits, *search
    )
    with task.runner(options.progress) as runner:
        prepare_beam(weights is not None, METHOD.binning, METHOD.layout(task.backend), task.shards)
        coded = task.code(min_support, None, runner, skip_row_numbers=True)
        if not coded.columns:
            return coded, Answer([], [], False, np.inf)
        place = task.shards, task.backend, runner
        return coded, find(question, coded.attributes, coded.roundest, *place, METHOD)
