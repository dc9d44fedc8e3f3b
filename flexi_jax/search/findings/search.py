"""From a coded table and some outputs to findings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning
from flexi_jax.binning.optimal import Intervals
from flexi_jax.checks import warn
from flexi_jax.codes.attributes import N_CODES, Attribute
from flexi_jax.kernels.candidates import SET_FIELDS
from flexi_jax.kernels.layout import SHELF_SLOTS, Layout
from flexi_jax.measures.contrast import Criteria, Moments, Response
from flexi_jax.phrases import option
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.controls import Controls
from flexi_jax.search.exact.residuals import ResidualSearch
from flexi_jax.search.findings.clauses import Conjunction, Finding
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.groups import Groups
from flexi_jax.search.findings.indicators import KnownSums
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.question import Answer as Answer
from flexi_jax.search.findings.question import Outputs as Outputs
from flexi_jax.search.findings.question import Question, count_tests
from flexi_jax.search.findings.queue import Searcher, SearchQueue
from flexi_jax.search.findings.rounding import Roundest
from flexi_jax.search.findings.rows import DeviceRows, PlacedResiduals, row_chunks
from flexi_jax.search.findings.sampling import sampled
from flexi_jax.search.findings.scoring import RuleSearch
from flexi_jax.search.findings.selection import Selection, Steps
from flexi_jax.search.findings.tuning import Tuner
from flexi_jax.search.runner import Runner
from flexi_jax.search.sampling import FEWEST_ROWS_SAMPLED


@dataclass(frozen=True)
class Method:
    binning: Binning = Intervals(20)  # noqa: RUF009 (it is frozen)
    beam_width: int = 4
    steps: Steps = Steps()  # noqa: RUF009

    def layout(self, backend: Backend, depth: int) -> Layout:
        width = self.beam_width
        sizes = {"page": width, "fields": SET_FIELDS, "pool": 64, "seen": 64}
        layout = Layout(N_CODES, SHELF_SLOTS, width, backend, **sizes)
        return layout.enlarged(depth, depth * width)


class Setting(NamedTuple):
    """Where and how a search runs."""

    shards: Shards
    backend: Backend
    runner: Runner
    method: Method


def find(
    question: Question, attributes: Sequence[Attribute], roundest: Roundest | None, setting: Setting
) -> Answer:
    """On a long table, the findings of a sample are the start of those of all rows."""
    shards, backend, runner, method = setting
    outputs = lru_cache(1)(question.outputs)  # from drawing the sample until they are placed
    question = question._replace(outputs=outputs)
    start = _of_sample(question, attributes, setting)
    runner.stage("Searching")
    table = CodedTable(attributes, shards, method.layout(backend, question.depth), runner)
    columns, rows = Columns(attributes, shards), _place_rows(question, table, runner)
    groups = None if question.groups is None else Groups(question.groups, columns, rows)
    findings = [Finding(columns.rule(x.rule.terms), x.goal) for x in start]
    model = Model(findings, KnownSums(rows, columns.all_rows), groups)
    rows.output(0)
    outputs.cache_clear()
    n_tests = sum(map(count_tests, attributes))
    z, total = question.critical_z(n_tests), model.regression.total

    def criteria(residuals: PlacedResiduals) -> Criteria:
        excess = np.zeros(len(attributes)) if groups is None else groups.excess_variances(residuals)
        return Criteria(z, question.min_support, total, excess)

    rules = RuleSearch(table, columns, method.binning, question.depth, runner)
    searchers = [Searcher(lambda x, _: rules.best(x, criteria(x)), z)]
    if question.depth > 1:  # a weak start does not vouch for the next step, so all pairs count
        of_pairs = question.critical_z(n_tests**2)
        searchers.append(
            Searcher(lambda x, _: rules.past_weak_starts(x, criteria(x)), of_pairs, True)
        )
    if question.exact:
        searchers.append(_exact_searcher(question, table, columns, rows, runner))

    searches, tuner = (
        SearchQueue(searchers, question.goals),
        Tuner(rules, criteria, groups, roundest),
    )
    selection = Selection(searches, tuner, z, method.steps, runner.advance)
    model, has_more = selection.run(model, question.top_k)
    order = np.argsort(-(model.effects * model.plain).astype(np.float32), kind="stable")
    findings = [model.findings[place] for place in order]
    return Answer(findings, _supports(findings, question, shards), has_more, z)


def _of_sample(
    question: Question, attributes: Sequence[Attribute], setting: Setting
) -> list[Finding]:
    """None on a short table. Their covers are over the sample's rows."""
    shards = setting.shards
    n_rows = sum(shards.gather(shards.n_rows))
    if not question.sample or question.exact or n_rows < FEWEST_ROWS_SAMPLED:
        return []
    sample, question = sampled(question, n_rows, shards.gather)
    of_sample = Shards.for_rows(len(sample.rows), shards.mesh, shards.gather)
    attributes = setting.runner.map(sample.attribute, attributes)
    return find(question, attributes, None, setting._replace(shards=of_sample)).findings


def _place_rows(question: Question, table: CodedTable, runner: Runner) -> DeviceRows:
    gather = table.shards.gather
    weighting = question.weighting(gather)
    weights = None if weighting is None else weighting.totals
    controls = Controls(question.given, weights, gather) if question.given else None

    def net_of_controls(index: int) -> Response:
        values, unclipped, variances = response = question.response(index)
        if controls is None:
            return response
        unclipped = None if unclipped is None else controls.residuals(unclipped)
        return Response(controls.residuals(values), unclipped, variances)

    place = row_chunks(table.shards, table.layout.backend), table.layout.backend, runner
    return DeviceRows(net_of_controls, weighting, controls, *place)


def _exact_searcher(
    question: Question, table: CodedTable, columns: Columns, rows: DeviceRows, runner: Runner
) -> Searcher:
    """Its rules were chosen among all, so each needs a z that counts them all."""
    fewest_rows = question.min_support if question.trials is None else 1
    exact = ResidualSearch(table, rows.weights, question.depth, fewest_rows, question.time_limit)
    z = question.critical_z(max(exact.n_rules, 1))

    def search(residuals: PlacedResiduals, to_beat: float) -> list[Conjunction]:
        everything = Moments.of(residuals.sums(rows.place_covers([table.all_rows]), 1)[:, 0])
        floor = max(z * math.sqrt(everything.squares / everything.weight), math.sqrt(to_beat))
        each_row = Moments.of(residuals.at(np.arange(table.shards.n_rows))).mean
        found = exact.best(each_row, "high", floor, runner)
        if not found.finished:
            warn(
                f"{option('time_limit')} stopped the exact search, so a pure interaction may be "
                f"missing; raise it, or lower {option('depth')}"
            )
        return list(map(columns.rule, found.terms))

    return Searcher(search, z, prunes=True)


def _supports(findings: list[Finding], question: Question, shards: Shards) -> list[int]:
    """Exact numbers of rows, or of trials."""

    def count(cover: np.ndarray) -> int:
        if question.trials is None:
            return int(np.bitwise_count(cover).sum())
        inside = np.unpackbits(cover.view(np.uint8), count=shards.n_rows, bitorder="little")
        return round(question.trials[inside.view(bool)].sum())

    own = np.array([count(finding.rule.cover) for finding in findings], np.int64)
    return np.sum(shards.gather(own), axis=0).tolist()
