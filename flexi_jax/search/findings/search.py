"""From a coded table and some outputs to findings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning
from flexi_jax.binning.optimal import Intervals
from flexi_jax.checks import warn
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.measures.contrast import Bar, Residuals, scatter, weight
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.controls import Controls, Factor
from flexi_jax.search.exact.residuals import ResidualSearch
from flexi_jax.search.findings.beam import Beam
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.leads import Leads, Searcher
from flexi_jax.search.findings.model import Model, Outputs
from flexi_jax.search.findings.rounding import Roundest
from flexi_jax.search.findings.selection import Selection, Steps
from flexi_jax.search.runner import Runner

# Neighbouring cuts are nearly the same test. On noise, all of a column's act like about this many.
_MOST_TESTS_PER_COLUMN = 90


@dataclass(frozen=True)
class Method:
    binning: Binning = Intervals(20)  # noqa: RUF009 (it is frozen)
    beam_width: int = 4
    steps: Steps = Steps()  # noqa: RUF009

    def layout(self, backend: Backend) -> Layout:
        return Layout(N_CODES, backend.block_slots, self.beam_width, backend)


class Question(NamedTuple):
    outputs: Outputs  # float64, over this process's rows; of a size that is near 1
    n_outputs: int
    weights: Annotated[np.ndarray, "m"] | None
    signs: Sequence[float]
    depth: int
    top_k: int
    alpha: float
    min_support: int
    exact: bool
    time_limit: float | None
    groups: Annotated[np.ndarray, "m"] | None = None
    given: Sequence[Factor] = ()
    trials: Annotated[np.ndarray, "m"] | None = None
    sample: bool = True


class Answer(NamedTuple):
    findings: list[Finding]  # by their parts of what is explained
    supports: list[int]
    has_more: bool
    z: float


def find(
    question: Question,
    attributes: Sequence[Attribute],
    roundest: Roundest,
    shards: Shards,
    backend: Backend,
    runner: Runner,
    method: Method,
) -> Answer:
    weights = _relative(question.weights, shards)
    controls = Controls(question.given, weights, shards.gather) if question.given else None
    columns = Columns(attributes, weights, shards, controls)

    def outputs(index: int) -> np.ndarray:
        values = question.outputs(index)
        return values if controls is None else controls.residuals(values)

    model = Model([], columns, lru_cache(2)(outputs))
    goals = [Goal(x, sign) for x in range(question.n_outputs) for sign in question.signs]
    alpha = question.alpha / len(goals) / (1 + question.exact)
    n_tests = sum(map(_count_tests, attributes))
    z = threshold(alpha, n_tests)
    bar = Bar(z, question.min_support, model.regression.total)
    table = CodedTable(attributes, shards, method.layout(backend), runner)
    beam = Beam(table, columns, method.binning, question.depth, bar, runner)
    searchers = [Searcher(beam.search, z)]
    if question.depth > 1:  # no step of a hunch vouches for the next, so all pairs of tests count
        searchers.append(
            Searcher(beam.search_hunches, threshold(alpha, n_tests**2), is_last_resort=True)
        )
    if question.exact:
        searchers.append(_exact_searcher(question, alpha, table, columns, runner))

    runner.stage("Searching")
    selection = Selection(Leads(searchers, goals), bar, roundest, method.steps, runner.advance)
    model, has_more = selection.run(model, question.top_k)
    order = np.argsort(-(model.effects * model.plain).astype(np.float32), kind="stable")
    findings = [model.findings[place] for place in order]
    return Answer(findings, model.covers.counts()[order].tolist(), has_more, z)


def _exact_searcher(
    question: Question, alpha: float, table: CodedTable, columns: Columns, runner: Runner
) -> Searcher:
    """Its rules were chosen among all, so each must clear a bar that counts them all."""
    limits = question.depth, question.min_support, question.time_limit
    exact = ResidualSearch(table, columns.weights, *limits)
    z = threshold(alpha, max(exact.n_rules, 1))

    def search(residuals: Residuals, to_beat: float) -> list[Conjunction]:
        everything = columns.totals(columns.covers([]), residuals)[:, 0]
        floor = z * math.sqrt(scatter(everything, 0) / weight(everything))
        found = exact.best(residuals.left, "high", max(floor, math.sqrt(to_beat)), runner)
        if not found.finished:
            warn(
                "time_limit stopped the exact search, so a pure interaction may be missing; "
                "raise it, or lower depth"
            )
        return [Conjunction.of(list(map(columns.clause, terms))) for terms in found.terms]

    return Searcher(search, z, prunes=True)


def threshold(alpha: float, n_tests: float) -> float:
    """The z that the largest of so many tests on noise exceeds with a chance of at most alpha."""
    return -NormalDist().inv_cdf(min(alpha / n_tests, 0.25))


def _count_tests(attribute: Attribute) -> int:
    """Each cut has two sides. Sets of levels pay for their choice by themselves."""
    n_cuts = attribute.n_levels - 1 if isinstance(attribute, Nominal) else len(attribute.grid.below)
    return min(2 * max(n_cuts, 1), _MOST_TESTS_PER_COLUMN)


def _relative(weights: np.ndarray | None, shards: Shards) -> np.ndarray | None:
    """With a mean of 1, so that their squares fit in float32."""
    if weights is None:
        return None
    total, count = np.sum(shards.gather((weights.sum(), len(weights))), axis=0)
    return weights * (count / total)
