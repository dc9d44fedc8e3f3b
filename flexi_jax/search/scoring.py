"""A measure, together with the target in the form that tallies add up."""

from functools import lru_cache
from typing import Annotated, NamedTuple

import jax
import numpy as np

from flexi_jax.kernels.pairwise import Kernel
from flexi_jax.kernels.scores import row_statistics
from flexi_jax.kernels.tallies import Channels
from flexi_jax.measures import ClassMeasure, Measure
from flexi_jax.measures.tally import Rows, count_classes, weighted_rows
from flexi_jax.runtime.shards import Shards


class Scoring(NamedTuple):
    measure: Measure
    rows: Rows  # NumPy arrays over this process's rows; with a kernel, `classes` holds their points
    kernel: Kernel | None = None

    @property
    def channels(self) -> Channels:
        return Channels.of(self.rows, count_classes(self.measure))


class Scorings(NamedTuple):
    """One scoring per use. They differ only for qr."""

    search: Scoring
    polish: Scoring
    report: Scoring
    unit: float  # from the device's qualities to the reported ones


def additive_scorings(
    measure: Measure,
    y: Annotated[np.ndarray, "m ..."],
    weights: Annotated[np.ndarray, "m"] | None,
    spread: Annotated[np.ndarray, "d"],
    shards: Shards,
) -> Scorings:
    if isinstance(measure, ClassMeasure):
        rows = Rows(classes=y, weights=weights)
    elif _takes_numpy(measure) and not (shards.mesh and shards.mesh.is_multi_process):
        mass = np.ones(len(y), np.float32) if weights is None else weights
        rows = weighted_rows(np.asarray(measure.statistics(y, mass), np.float32), weights)  # type: ignore[arg-type]
    else:
        # Padding repeats a real row, which the measure's functions are sure to accept.
        filler = next(row for row in shards.gather(y[:1]) if len(row)).T
        real = shards.place(np.ones(len(y), bool))
        placed = None if weights is None else shards.place(weights)
        statistics = row_statistics(shards.place(y.T, filler), real, placed, measure, shards.mesh)
        rows = Rows(None, weights, shards.collect(statistics))
    scoring = Scoring(measure, rows)
    return Scorings(scoring, scoring, scoring, measure.unit(spread))


@lru_cache(maxsize=64)
def additive_channels(measure: Measure, row_shape: tuple[int, ...], weighted: bool) -> Channels:
    """The channels of `additive_scorings`, before any row is looked at."""
    if isinstance(measure, ClassMeasure):
        return Channels(count_classes(measure), weighted)
    y, mass = np.ones((64, *row_shape), np.float32), np.ones(64, bool)
    if _takes_numpy(measure):
        return Channels(1, weighted, len(measure.statistics(y, mass.astype(np.float32))))  # type: ignore[arg-type]
    form = jax.eval_shape(lambda y, real: row_statistics(y, real, None, measure, None), y.T, mass)
    return Channels(1, weighted, form.shape[0])


def _takes_numpy(measure: Measure) -> bool:
    return getattr(measure.statistics, "takes_numpy", False)
