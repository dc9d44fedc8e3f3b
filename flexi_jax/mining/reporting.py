"""The way from a task to findings, for the verbs that report them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.mining.options import ReportOptions, fewest_rows
from flexi_jax.mining.task import Coded, Task
from flexi_jax.processes import Gather
from flexi_jax.results.given import read_controls
from flexi_jax.rules import Rule
from flexi_jax.search.findings.clauses import Finding
from flexi_jax.search.findings.question import Answer, Outputs, Question
from flexi_jax.search.findings.scoring import prepare_search
from flexi_jax.search.findings.search import Method, Setting, find
from flexi_jax.table.column import Mask

METHOD = Method()
# Levels that are too small for a finding each can make one together.
_FEWEST_ROWS_OF_A_LEVEL = 5
_FEW_GROUPS = 50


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
        bool(options.sample),
    )
    with task.runner(options.progress) as runner:
        weighted = weights is not None or trials is not None
        layout = METHOD.layout(task.backend, options.depth)
        prepare_search(weighted, METHOD.binning, layout, task.shards)
        if coded is None:
            held = {cause for cause in given if isinstance(cause, str)} - task.asked
            free = replace(task, names=[name for name in task.names if name not in held])
            fewest = min(min_support, _FEWEST_ROWS_OF_A_LEVEL) if trials is None else 1
            coded = free.code(fewest, None, runner, skip_row_numbers=True)
        if not coded.columns:
            return coded, Answer([], [], False, np.inf)
        setting = Setting(task.shards, task.backend, runner, METHOD)
        answer = find(question, coded.attributes, coded.roundest, setting)
    return coded, answer._replace(notes=_notes(question, answer.z, gather))


def mask_of(finding: Finding, task: Task) -> Mask:
    """Over this process's kept rows."""
    bits = np.asarray(finding.rule.cover).view(np.uint8)
    return np.unpackbits(bits, count=len(task.target.y), bitorder="little").view(bool)


def _notes(question: Question, z: float, gather: Gather) -> tuple[str, ...]:
    """Why even a strong effect may be missing from the report."""
    notes = []
    if question.groups is not None:
        n_groups = max(gather(int(question.groups.max(initial=0)))) + 1
        if n_groups < _FEW_GROUPS:
            notes.append(
                f"With only {n_groups} groups, a finding must show in most of them alike, and a "
                "difference between whole groups can seldom be told from chance."
            )
    if (weights := question.weights) is not None:
        mass = weights if question.trials is None else weights * question.trials
        own = mass.sum(), np.vecdot(mass, weights), np.count_nonzero(mass)
        total, squares, n_rows = np.sum(gather(own), axis=0)
        if (effective := total**2 / squares) < min(z * z, n_rows / 2):
            notes.append(
                f"A few weights dominate, so the rows count as about {effective:.0f} of equal "
                "weight, which is too few for any finding. Check the largest weights, or cap them."
            )
    return tuple(notes)
