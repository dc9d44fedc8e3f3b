"""Polishing for `mine`: by a measure, and down to the data's full resolution."""

from collections.abc import Sequence

import numpy as np

from flexi_jax.codes.attributes import Term
from flexi_jax.kernels.moves import Context, MeasureMover
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.options import Polish
from flexi_jax.search.polishing.polisher import Apart, Draft, Polished, Polisher, polishing_chunks
from flexi_jax.search.polishing.resolution import Resolution
from flexi_jax.search.runner import Runner


class MeasurePolisher:
    def __init__(self, objective: Objective, options: Polish, runner: Runner) -> None:
        table, scoring, layout = objective.table, objective.scoring, objective.table.layout
        chunks = polishing_chunks(table.shards, layout.backend)
        self.objective, self._runner = objective, runner
        self._polisher = Polisher(
            MeasureMover(scoring.measure), layout.depth, chunks, layout.backend
        )
        self._rows = self._polisher.place(scoring.rows, scoring.channels.n_classes)
        self._context = Context(objective.criteria, objective.overall, np.int32(options.max_values))
        self._resolution = Resolution(table, chunks, scoring.channels.n_sums, objective.n_rows)

    def polish(
        self, rules: Sequence[Sequence[Term]], least_gain: float, apart: Apart
    ) -> list[Polished]:
        resolution, runner, n_rows = (
            self._resolution,
            self._runner,
            self.objective.table.shards.n_rows,
        )

        def polished(drafts: list[Draft]) -> list[Polished]:
            task = self._rows, self._context, least_gain, runner, apart
            return self._polisher.polish(drafts, *task) if drafts else []

        found = polished(runner.map(resolution.draft, rules, n_rows=n_rows))
        coarse = [place for place, x in enumerate(found) if resolution.needs_zoom(x.terms)]
        drafts = runner.map(resolution.zoomed, [found[x].terms for x in coarse], n_rows=n_rows)
        for place, finer in zip(coarse, polished(drafts), strict=True):
            found[place] = finer
        return found
