"""Compile all that a search will need side by side, while the host is busy with the table.

Programs that only some tables use are among them, so that a later call has none left to compile.
"""

import jax
import numpy as np

from flexi_jax.binning.base import Binning, TableBinning
from flexi_jax.kernels.layout import SHELF_SLOTS, Layout
from flexi_jax.kernels.moves import Context, MeasureMover
from flexi_jax.kernels.refine import (
    Criteria,
    InitialBins,
    initial_bins,
    propose_from_scores,
    propose_from_sums,
    propose_levels,
    room_for_levels,
    slots_as_lanes,
)
from flexi_jax.kernels.scores import score_covers, score_intervals
from flexi_jax.kernels.tallies import Channels, Tallier
from flexi_jax.kernels.variety import by_variety
from flexi_jax.measures import Measure
from flexi_jax.mining.plan import count_bins
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.beam.preparation import prepare_beam
from flexi_jax.search.polishing.polisher import Polisher, polishing_chunks
from flexi_jax.search.polishing.resolution import count_fine_codes

_CRITERIA, _COUNT = Criteria(np.zeros(2, np.float32), np.int32(0)), np.int32(0)


def prepare_search(
    measure: Measure, channels: Channels, binning: Binning, layout: Layout, shards: Shards
) -> None:
    """For a measure that adds up statistics, in the order in which the search needs them."""
    n_codes, slots, lanes, backend, *_ = layout
    tallier, overall = Tallier(shards, backend), channels.tally_like(lanes=1)
    for width, page in ((1, 1), (lanes, layout.page)):
        tallier.prepare(channels, n_codes, slots, width, SHELF_SLOTS, page)
    slots_as_lanes.prepare(
        (channels.tally_like(slots, n_codes, lanes=1),) * (lanes // slots), lanes
    )
    if not isinstance(binning, TableBinning):  # whose programs depend on the bins that it finds
        _prepare_intervals(measure, channels, binning, layout)
    tally = channels.tally_like(slots, n_codes, lanes=lanes)
    n_levels = room_for_levels(0, n_codes)
    propose_levels.prepare(tally, _COUNT, _CRITERIA, overall, measure, backend, n_levels)
    prepare_beam(layout, shards, by_variety, [n_levels + 2])
    score_covers.prepare(tally, overall, measure)


def prepare_polishing(measure: Measure, channels: Channels, layout: Layout, shards: Shards) -> None:
    chunks = polishing_chunks(shards, layout.backend)
    polisher = Polisher(MeasureMover(measure), layout.depth, chunks, layout.backend)
    context = Context(_CRITERIA, channels.tally_like(lanes=1), _COUNT)
    polisher.prepare(channels, count_fine_codes(layout.n_codes, channels.n_sums), context)


def _prepare_intervals(
    measure: Measure, channels: Channels, binning: Binning, layout: Layout
) -> None:
    n_codes, slots, lanes, backend, *_ = layout
    like, n_edges = jax.ShapeDtypeStruct, count_bins(binning, n_codes) + 3
    positions = like((slots, n_codes - 1, 2), np.float32) if binning.needs_positions else None
    tally = channels.tally_like(slots, n_codes, lanes=lanes)
    initial_bins.prepare(tally, positions, _COUNT, binning, backend)

    bins = InitialBins._make([like((slots, n_edges, lanes), np.int32)] * 2)
    below, overall = channels.tally_like(slots, n_edges, lanes=lanes), channels.tally_like(lanes=1)
    asked = _COUNT, _CRITERIA, like((2,), np.float32)
    if binning.rates_all_pairs:
        score_intervals.prepare(below, _COUNT, overall, measure, backend)
        scores = like((slots, n_edges, n_edges, lanes), np.float32)
        propose_from_scores.prepare(bins, scores, *asked, binning, backend)
    else:
        propose_from_sums.prepare(bins, below, *asked, overall, measure, binning, backend)
