"""The way from a task to findings, for the verbs that report them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.mining.options import ReportOptions, fewest_rows
from flexi_jax.mining.task import Coded, Task
from flexi_jax.results.given import read_controls
from flexi_jax.rules import Rule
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
    groups: Annotated[np.ndarray, "m"] | None = None,
    given: Sequence[str | Rule] = (),
    trials: Annotated[np.ndarray, "m"] | None = None,
    coded: Coded | None = None,
    sample: bool = True,
) -> tuple[Coded, Answer]:
    """All arrays are over this process's kept rows.

    Args:
        outputs: gives each output's float64 values.
        weights: those of single observations.
        groups: codes from 0, the same on all processes. Only groups count as independent.
        given: columns and rules to hold fixed. Such a column is in no finding, unless the caller
            listed it in `columns=`.
        trials: the number of observations that each row stands for.
        coded: what an earlier call gave for the same task.
        sample: whether a long table is searched in a sample first.
    """
    gather = task.shards.gather
    n_observations = task.target.n_rows if trials is None else int(sum(gather(trials.sum())))
    min_support = fewest_rows(options.min_support, n_observations)
    controls = read_controls(task.table, given, task.target.kept, weights, gather)
    question = Question(
        outputs,
        n_outputs,
        weights,
        DIRECTIONS[options.direction],
        options.depth,
        options.top_k,
        float(options.alpha),
        min_support,
        options.search == "exact",
        options.time_limit,
        groups,
        () if controls is None else controls.factors,
        trials,
        sample,
    )
    with task.runner(options.progress) as runner:
        prepare_beam(weights is not None, METHOD.binning, METHOD.layout(task.backend), task.shards)
        if coded is None:
            held = {cause for cause in given if isinstance(cause, str)} - task.asked
            free = replace(task, names=[name for name in task.names if name not in held])
            coded = free.code(min_support, None, runner, skip_row_numbers=True)
        if not coded.columns:
            return coded, Answer([], [], False, np.inf)
        place = task.shards, task.backend, runner
        return coded, find(question, coded.attributes, coded.roundest, *place, METHOD)
