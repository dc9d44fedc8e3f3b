"""Compile all that a search will need side by side, while the host is busy with the table.

Programs that only some tables use are among them, so that a later call has none left to compile.
"""

import jax
import numpy as np

from flexi_jax.binning.base import Binning, TableBinning
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.refine import (
    Criteria,
    InitialBins,
    initial_bins,
    propose_from_scores,
    propose_from_sums,
)
from flexi_jax.kernels.runtime.shards import Shards
from flexi_jax.kernels.scores import prepare_columns, score_intervals
from flexi_jax.kernels.tallies import Channels, Tallier
from flexi_jax.measures import Measure
from flexi_jax.mining.plan import count_bins
from flexi_jax.search.polishing.resolution import count_fine_codes


def prepare_search(
    measure: Measure, channels: Channels, binning: Binning, layout: Layout, shards: Shards
) -> None:
    """For a measure that adds up statistics. The slowest to compile go first."""
    if not isinstance(binning, TableBinning):  # whose programs depend on the bins that it finds
        _prepare_refinements(measure, channels, binning, layout)
    tallier = Tallier(shards, layout.backend)
    for lanes in (1, layout.lanes):
        tallier.prepare(channels, layout.n_codes, layout.block_slots, lanes)
    prepare_columns(measure, 1 + (channels.n_statistics or channels.n_classes))


def prepare_polishing(measure: Measure, channels: Channels, layout: Layout, shards: Shards) -> None:
    tallier = Tallier(shards, layout.backend)
    for n_codes in (layout.n_codes, count_fine_codes(layout, channels.n_sums)):
        tallier.prepare(channels, n_codes, 1, 1)
    prepare_columns(measure, 1 + (channels.n_statistics or channels.n_classes))


def _prepare_refinements(
    measure: Measure, channels: Channels, binning: Binning, layout: Layout
) -> None:
    n_codes, slots, lanes, backend = layout
    like, n_edges, n = jax.ShapeDtypeStruct, count_bins(binning, n_codes) + 3, np.int32(0)
    edges = like((slots, n_edges, lanes), np.int32)
    bins, below = (
        InitialBins._make([edges, edges]),
        channels.tally_like(slots, n_edges, lanes=lanes),
    )
    criteria, overall = Criteria(like((2,), np.float32), n), channels.tally_like(lanes=1)
    tails = like((2,), np.float32)
    if binning.rates_all_pairs:
        scores = like((slots, n_edges, n_edges, lanes), np.float32)
        propose_from_scores.prepare(bins, scores, n, criteria, tails, binning, backend)
        score_intervals.prepare(below, n, overall, measure, backend)
    else:
        propose_from_sums.prepare(
            bins, below, n, criteria, tails, overall, measure, binning, backend
        )
    positions = like((slots, n_codes - 1, 2), np.float32) if binning.needs_positions else None
    tally = channels.tally_like(slots, n_codes, lanes=lanes)
    initial_bins.prepare(tally, positions, n, binning, backend)
