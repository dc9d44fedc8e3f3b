"""Findings for an estimand: its nuisance fits and its own values go through the same search."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.estimands.base import Estimand
from flexi_jax.estimands.estimator import SearchValues
from flexi_jax.estimands.sample import Sample
from flexi_jax.measures.contrast import Response
from flexi_jax.measures.explained import Explained
from flexi_jax.mining.inquiry import Inquiry, blank_target, read_derived_task
from flexi_jax.mining.options import ReportOptions
from flexi_jax.mining.task import Coded, ColumnChoice, Task
from flexi_jax.processes import Gather, alone
from flexi_jax.results import Result
from flexi_jax.results.design import own_rows
from flexi_jax.results.estimation import Estimation, read_estimand
from flexi_jax.rules import Rule
from flexi_jax.search.findings.search import Answer
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target
from flexi_jax.table.target.outputs import standardised
from flexi_jax.table.target.sources import Sources

CONFIDENCE = 0.95


def read_estimand_task(
    data: Any,
    estimand: Estimand,
    positive: Any,
    weights: Any,
    choice: ColumnChoice,
    mesh: Mesh | None,
    read_options: Callable[[], ReportOptions],
) -> tuple[Task, ReportOptions, Sources]:
    if positive is not None:
        raise ValueError(
            f"positive does not apply to {type(estimand).__name__}; give it a Boolean column"
        )

    def read(table: Table, gather: Gather) -> tuple[Target, Sources]:
        sources = read_estimand(table, estimand, weights, gather)
        return blank_target(sources, gather), sources

    return read_derived_task(data, read, choice, mesh, read_options)


class EstimandSearch:
    def __init__(self, inquiry: Inquiry, estimand: Estimand, sources: Sources) -> None:
        task, design, gather = inquiry.task, inquiry.design, inquiry.task.shards.gather
        self._inquiry, self._own = inquiry, own_rows(len(task.target.y), gather)
        # A fit may use the given columns too, as those are often the confounders.
        self._covariates = tuple(sorted({*task.names, *design.given_columns}))
        sampling = design.sampling(gather)
        sample = Sample(task.table, sources, sampling, self._covariates, self._fit_rules, gather)
        self.estimation = Estimation(estimand, sample, design)

    def findings(self) -> Result:
        inquiry, estimation = self._inquiry, self.estimation
        coded, answer = self._search(inquiry, estimation.searched)
        rules, masks = [], []
        for finding in answer.findings:
            rows = inquiry.rows_of(finding)
            gap = estimation.estimator.estimate(rows).value - estimation.overall.value
            # The search's values may only approximate the figure. Beside known causes, though, a
            # finding need not differ on its own.
            if finding.goal.sign * gap > 0 or (inquiry.design.given and np.isfinite(gap)):
                rules.append(inquiry.rule_of(finding, coded))
                masks.append(rows)
        figures = estimation.figures(rules, masks, CONFIDENCE)
        figures["subgroups"] = tuple(
            sorted(figures["subgroups"], key=lambda x: -round(x.quality, 9))
        )
        values = estimation.searched.values[self._own]
        identifiers = inquiry.notes_on_identifiers(rules, values.__getitem__, coded)
        figures["remarks"] += (*answer.notes, *identifiers)
        return Result(
            measure=Explained(),
            options=inquiry.options.summary(),
            skipped=coded.skipped,
            approximate=False,
            ending="limit" if answer.has_more else "chance",
            kind="findings",
            **figures | inquiry.recorded,
        )

    def _fit_rules(
        self, _name: str, values: SearchValues, options: dict[str, Any]
    ) -> list[tuple[Rule, Mask]]:
        task = replace(self._inquiry.task, names=list(self._covariates))
        free = replace(self._inquiry, task=task, design=self._inquiry.design._replace(given=()))
        usual = {"direction": "both", "search": "beam", "time_limit": None, "top_k": 10, "depth": 3}
        free = free.with_options(**usual | options)
        coded, answer = self._search(free, values)
        return [(free.rule_of(x, coded), free.rows_of(x)) for x in answer.findings]

    def _search(self, inquiry: Inquiry, searched: SearchValues) -> tuple[Coded, Answer]:
        values, weights, trials, _, clipped, variances = searched
        values = values if clipped is None else clipped
        weights = None if weights is None or np.ptp(weights) == 0 else weights
        own = self._own
        if trials is None:
            standard = standardised(np.array(values, np.float64), alone, weights)
            if variances is not None:
                centred = values - np.average(values, weights=weights)
                variances = variances[own] / (np.average(centred**2, weights=weights) or 1)
            response = Response(standard[own], variances=variances)
        else:
            response = Response(values[own], variances=values[own] * (1 - values[own]))
        weights, trials = (x if x is None else x[own] for x in (weights, trials))
        if trials is not None:  # so that the columns are cut at the quantiles of the trials
            mass = trials if weights is None else trials * weights
            target = replace(
                inquiry.task.target, exact_weights=mass, weights=mass.astype(np.float32)
            )
            inquiry = replace(inquiry, task=replace(inquiry.task, target=target))
        return inquiry.find(lambda _: response, 1, weights, trials)
