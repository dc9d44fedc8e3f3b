"""The same bins, with the figures of other rows."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather, alone, together
from flexi_jax.results.bins.bin import Label
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.results.bins.outcome import Outcome
from flexi_jax.table.frames import Table
from flexi_jax.table.target.columns import TargetColumn, TargetDescription
from flexi_jax.table.target.roles import in_known_role
from flexi_jax.table.target.sources import read_sources, weights_again


class Labelled(NamedTuple):
    """The rows of a table that have a target."""

    table: Table
    kept: Annotated[np.ndarray, "rows"] | None
    outcome: Outcome
    description: TargetDescription

    def numbers(self, bins: ColumnBins) -> Annotated[np.ndarray, "m"]:
        numbers = bins.numbers_in(self.table)
        return numbers if self.kept is None else numbers[self.kept]


def read_labelled(
    table: Table, description: TargetDescription, target: Any, weights: Any, gather: Gather = alone
) -> Labelled:
    """By default, target and weights are the columns that they were for the bins."""

    [spec] = description.specs
    if target is None and not description.in_table:
        raise ValueError(
            f"the bins' target was an array; pass these rows' own as {keyword('target')}"
        )
    weights = together(lambda: weights_again(table, description, weights, "bins"), gather)
    sources = read_sources(table, spec.name if target is None else target, weights, gather)
    source, *others = sources.columns
    if others:
        raise ValueError(f"bins have one target, not {len(sources.columns)}; pass one")

    def in_role() -> TargetColumn:
        has_rows = len(source.values) > 0  # one of several processes may have none
        return in_known_role(source, spec) if has_rows else TargetColumn(spec, np.zeros(0, np.int8))

    column = together(in_role, gather)
    sources.warn_of_missing("the target")
    outcome = Outcome.of(column, sources.weights, gather)
    if not (outcome.numeric or outcome.overall.all()):
        absent = "events" if outcome.overall[0] else "non-events"
        raise ValueError(f"these rows hold no {absent}; pass rows of both classes")
    weighted = sources.weights is not None
    description = replace(description, weighted=weighted, weights_column=sources.weights_column)
    return Labelled(table, sources.kept, outcome, description)


def evaluate_column(column: ColumnBins, rows: Labelled) -> ColumnBins:
    outcome = rows.outcome
    counts = outcome.count(rows.numbers(column), len(column))
    return replace(
        column,
        bins=outcome.bins([Label(x.kind, x.rule, x.label, x.name) for x in column], counts),
        # These rows had no say in the cuts.
        chance=outcome.chance(int(np.count_nonzero(outcome.sizes(counts))) - 1),
        deviation=outcome.deviation if outcome.numeric else None,
        before=column,
    )
