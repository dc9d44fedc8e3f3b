"""Polishing for `mine`: by a measure, and down to the data's full resolution."""

from collections.abc import Sequence

import numpy as np

from flexi_jax.codes.attributes import Term
from flexi_jax.kernels.moves import Context, MeasureMover
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.columns import Column
from flexi_jax.search.polishing.options import Polish
from flexi_jax.search.polishing.polisher import Apart, Polished, Polisher, polishing_chunks
from flexi_jax.search.polishing.resolution import Resolution
from flexi_jax.search.runner import Runner


class MeasurePolisher:
    def __init__(self, objective: Objective, options: Polish, runner: Runner, fine: bool) -> None:
        """Unless `fine`, bounds stay on the codes that the beam has searched."""
        table, scoring, layout = objective.table, objective.scoring, objective.table.layout
        chunks = polishing_chunks(table.shards, layout.backend)
        self.objective, self._runner = objective, runner
        self._zoomed: dict[int, Column] | None = None
        self._polisher = Polisher(
            MeasureMover(scoring.measure), layout.depth, chunks, layout.backend
        )
        self._rows = self._polisher.place(scoring.rows, scoring.channels.n_classes)
        self._context = Context(objective.criteria, objective.overall, np.int32(options.max_values))
        self._resolution = Resolution(
            table, chunks, scoring.channels.n_sums, objective.n_rows, fine
        )

    def zoom_in(self, rules: Sequence[Sequence[Term]]) -> None:
        """For rules whose bounds are nearly right already, which then take one ascent each."""
        self._zoomed = self._resolution.zoomed(rules, self._runner)

    def polish(
        self, rules: Sequence[Sequence[Term]], least_gain: float, apart: Apart
    ) -> list[Polished]:
        resolution, runner = self._resolution, self._runner

        def ascend(
            rules: Sequence[Sequence[Term]], zoomed: dict[int, Column] | None
        ) -> list[Polished]:
            n_rows = self.objective.table.shards.n_rows
            drafts = runner.map(lambda x: resolution.draft(x, zoomed), rules, n_rows=n_rows)
            return self._polisher.polish(
                drafts, self._rows, self._context, least_gain, runner, apart
            )

        found = ascend(rules, self._zoomed)
        coarse = [place for place, x in enumerate(found) if resolution.needs_zoom(x.terms)]
        if coarse and self._zoomed is None:
            rules = [found[place].terms for place in coarse]
            for place, finer in zip(
                coarse, ascend(rules, resolution.zoomed(rules, runner)), strict=True
            ):
                found[place] = finer
        return found
