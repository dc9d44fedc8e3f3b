"""From a coded table and some outputs to findings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtri

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning
from flexi_jax.binning.optimal import Intervals
from flexi_jax.checks import warn
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.measures.contrast import Criteria, Moments, Residuals, Response, Weighting
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.controls import Controls, Factor
from flexi_jax.search.exact.residuals import ResidualSearch
from flexi_jax.search.findings.beam import Beam
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.groups import Groups
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.queue import Searcher, SearchQueue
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


Outputs = Callable[[int], Response | Annotated[np.ndarray, "m"]]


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
    z: float | None = None  # in place of those that follow from alpha

    def critical_z(self, n_tests: float) -> float:
        """What the largest of so many tests on noise exceeds with a chance of at most alpha."""
        n_searches = self.n_outputs * len(self.signs) * (1 + self.exact)
        return self.z or float(-ndtri(min(self.alpha / n_searches / n_tests, 0.25)))


class Answer(NamedTuple):
    findings: list[Finding]  # by their parts of what is explained
    supports: list[int]
    has_more: bool
    z: float
    notes: tuple[str, ...] = ()


def find(
    question: Question,
    attributes: Sequence[Attribute],
    roundest: Roundest,
    shards: Shards,
    backend: Backend,
    runner: Runner,
    method: Method,
) -> Answer:
    columns = Columns(attributes, _weighting(question, shards), shards)
    if question.given:
        columns.controls = Controls(question.given, columns.weights, shards.gather)
    groups = None if question.groups is None else Groups(question.groups, columns)
    model = Model([], columns, lru_cache(2)(partial(_response, question, columns.controls)), groups)
    goals = [Goal(x, sign) for x in range(question.n_outputs) for sign in question.signs]
    n_tests = sum(map(_count_tests, attributes))
    z, total = question.critical_z(n_tests), model.regression.total

    def criteria(residuals: Residuals) -> Criteria:
        excess = np.zeros(len(attributes)) if groups is None else groups.excess_variances(residuals)
        return Criteria(z, question.min_support, total, excess)

    table = CodedTable(attributes, shards, method.layout(backend), runner)
    beam = Beam(table, columns, method.binning, question.depth, criteria, runner)
    searchers = [Searcher(beam.search, z)]
    if question.depth > 1:  # a weak start does not vouch for the next step, so all pairs count
        of_pairs = question.critical_z(n_tests**2)
        searchers.append(Searcher(beam.search_past_weak_starts, of_pairs, is_last_resort=True))
    if question.exact:
        searchers.append(_exact_searcher(question, table, columns, runner))

    runner.stage("Searching")
    searches = SearchQueue(searchers, goals)
    selection = Selection(searches, z, criteria, roundest, method.steps, runner.advance)
    model, has_more = selection.run(model, question.top_k)
    order = np.argsort(-(model.effects * model.plain).astype(np.float32), kind="stable")
    supports = model.covers.counts()
    if (trials := question.trials) is not None:
        supports = model.covers.sums(lambda rows: [trials[rows]], weigh=False)[0]
    return Answer([model.findings[x] for x in order], supports[order].tolist(), has_more, z)


def _response(question: Question, controls: Controls | None, index: int) -> Response:
    """Net of the known causes."""
    response = question.outputs(index)
    values, unclipped, variances = (
        response if isinstance(response, Response) else Response(response)
    )
    if controls is not None:
        values = controls.residuals(values)
        unclipped = None if unclipped is None else controls.residuals(unclipped)
    return Response(values, unclipped, variances)


def _exact_searcher(
    question: Question, table: CodedTable, columns: Columns, runner: Runner
) -> Searcher:
    """Its rules were chosen among all, so each needs a z that counts them all."""
    fewest_rows = question.min_support if question.trials is None else 1
    limits = question.depth, fewest_rows, question.time_limit
    exact = ResidualSearch(table, columns.weights, *limits)
    z = question.critical_z(max(exact.n_rules, 1))

    def search(residuals: Residuals, to_beat: float) -> list[Conjunction]:
        everything = Moments.of(columns.totals(columns.covers([]), residuals)[:, 0])
        floor = z * math.sqrt(everything.squares / everything.weight)
        found = exact.best(residuals.left, "high", max(floor, math.sqrt(to_beat)), runner)
        if not found.finished:
            warn(
                "time_limit stopped the exact search, so a pure interaction may be missing; "
                "raise it, or lower depth"
            )
        return [Conjunction.of(list(map(columns.clause, terms))) for terms in found.terms]

    return Searcher(search, z, prunes=True)


def _count_tests(attribute: Attribute) -> int:
    """Each cut has two sides. Sets of levels pay for their choice by themselves."""
    n_cuts = attribute.n_levels - 1 if isinstance(attribute, Nominal) else len(attribute.grid.below)
    return min(2 * max(n_cuts, 1), _MOST_TESTS_PER_COLUMN)


def _weighting(question: Question, shards: Shards) -> Weighting | None:
    """Weights have a mean of 1, so that their squares fit in float32. A weight of 0 is no row."""
    trials, weights = question.trials, question.weights
    if weights is None:
        return None if trials is None else Weighting(trials.astype(float), np.ones(len(trials)))
    trials = (weights > 0) * (1.0 if trials is None else trials.astype(float))
    total, count = np.sum(shards.gather((np.vecdot(trials, weights), trials.sum())), axis=0)
    return Weighting(trials, weights * (count / total))
