"""`mine`'s search of one set of rows: from coded attributes to a pool, and on to finalists."""

from collections.abc import Sequence
from itertools import compress

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.codes.attributes import Attribute
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.layout import Layout
from flexi_jax.kernels.tallies import Channels
from flexi_jax.measures import Measure
from flexi_jax.mining import plan
from flexi_jax.mining.options import Options
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.beam.measured import MeasureScorer
from flexi_jax.search.beam.search import beam_levels
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.finalists.selection import Finalist, plain_finalists, polished_finalists
from flexi_jax.search.objective import Objective
from flexi_jax.search.polishing.measured import MeasurePolisher
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scorings

_PLAIN_POOL, _LARGEST_POOL = 512, 2**17


class Search:
    """Its three objectives are one, but for qr."""

    def __init__(
        self,
        attributes: Sequence[Attribute],
        scorings: Scorings,
        options: Options,
        min_support: int,
        shards: Shards,
        backend: Backend,
        runner: Runner,
    ) -> None:
        self.options, self.runner = options, runner
        measure, channels = scorings.search.measure, scorings.search.channels
        layout = choose_layout(measure, channels, options, backend, len(attributes))
        self.table = CodedTable(attributes, shards, layout, runner)
        self._pool_size = layout.pool
        asked = options.direction, min_support, self.table
        distinct = {id(scoring): scoring for scoring in scorings[:3]}
        objectives = {key: Objective.of(scoring, *asked) for key, scoring in distinct.items()}
        self.guide, self.polish_guide, self.judge = (objectives[id(x)] for x in scorings[:3])

    def pool(self, objective: Objective, share: float = 1.0) -> Candidates:
        """The best candidates of each level, unranked. `share` is of the progress bar."""
        table, options = self.table, self.options
        binning = plan.slot_binning(options.binning, table.attributes)
        scorer = MeasureScorer(objective, binning, _tail_shares(options), self.runner)
        depth, width = min(options.depth, len(table.attributes)), options.beam_width
        asked = objective.n_rows, depth, width, options.max_overlap < 1, share
        while True:
            pools, is_short = [], []
            for level in beam_levels(table, scorer, *asked, pool_size=self._pool_size):
                pools.append(level.pool)
                is_short.append(len(pools) < depth and sum(x.count for x in level.beam) < width)
            pools = jax.device_get(pools)
            if not any(map(self.enlarge_if_full, compress(pools, is_short))):
                return Candidates.joined(pools)

    def enlarge_if_full(self, pool: Candidates) -> bool:
        """After too few distinct covers in a pool: whether a larger one might hold more."""
        is_full = np.count_nonzero(pool.quality > -np.inf) >= self._pool_size
        if enlarges := is_full and self._pool_size < _LARGEST_POOL:
            self._pool_size *= 8
        return bool(enlarges)

    def finalists(self, pools: list[Candidates], count: int, fine: bool = True) -> list[Finalist]:
        """They come from the last pool. Unless `fine`, polishing stays on the beam's codes."""
        least, options = self.guide.scoring.measure.negligible, self.options
        pools = [pool.at(np.flatnonzero(pool.quality > least)) for pool in pools]
        if options.polish is None:
            return plain_finalists(
                pools[-1], self.table, count, options.max_overlap, self._pool_size
            )
        polisher = MeasurePolisher(self.polish_guide, options.polish, self.runner, fine)
        return polished_finalists(
            pools, count, options.max_overlap, self.guide, polisher, self.runner
        )


def choose_layout(
    measure: Measure, channels: Channels, options: Options, backend: Backend, n_columns: int
) -> Layout:
    """The same for all usual options, so that others compile nothing."""
    sizes = plan.count_codes(measure), channels.n_sums, plan.MOST_LANES
    layout = plan.choose_layout(options.binning, *sizes, backend)
    depth, count = min(options.depth, n_columns), options.top_k
    # The pool must fill the beam and the report, even if many of its rules have one cover.
    pool = max(16 * max(options.beam_width, count), 64 * n_columns)
    if is_plain(options) and measure.has_statistics:
        layout, pool = layout._replace(pool=_PLAIN_POOL), 8 * max(options.beam_width, count)
    return layout.enlarged(depth, (depth - 1) * options.beam_width, pool)


def is_plain(options: Options) -> bool:
    """The paper's protocol takes only the head of each pool, and sorting a short one is quicker."""
    return options.polish is None and options.max_overlap == 1 and options.search == "beam"


def _tail_shares(options: Options) -> np.ndarray:
    """Inside a good parent the best bins mostly trim a few rows, and polishing cannot leave those.

    Without polishing there are no tails, so that all bounds are the binning's.
    """
    wanted = options.polish is not None and options.max_overlap < 1
    return np.array([1, 0.6], np.float32) * np.float32(options.max_overlap * wanted)
