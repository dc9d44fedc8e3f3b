"""The best supported ranges of a column, against a trial of every range."""

import itertools

import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.ranges import best_ranges
from flexi_jax.measures import contrast
from flexi_jax.measures.contrast import Criteria
from flexi_jax.measures.tally import Tally

N_VALUES, N_CODES = 9, 16


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("seed", range(8))
def test_each_form_is_the_best_of_its_kind(seed, platform):
    random = np.random.default_rng(seed)
    codes = random.choice([*range(N_VALUES), N_CODES - 1], 2000)
    r = random.normal(random.normal(0, 0.4, N_CODES)[codes])
    r -= r.mean()
    cells = np.array([np.bincount(codes, x, N_CODES) for x in (None, r, r * r, r)])
    bar, placed = Criteria(3.0, 10, len(r)), cells.T[None, :, :, None]
    tally = Tally(placed[:, :, :1].astype(np.int32), None, placed[:, :, 1:].astype(np.float32))
    found = best_ranges(tally, Criteria(*map(np.float32, bar)), fx.Intervals(12), BACKENDS[platform])
    merits, starts, ends = np.asarray(found)[..., 0, 0]

    def part(start, end):
        return cells[:, start:end].sum(1)

    def interval(start, end):
        parts = part(0, start), part(start, end), part(end, N_VALUES)
        return contrast.interval_merit(*parts, bar)

    cuts, present, absent = range(1, N_VALUES), part(0, N_VALUES), cells[:, -1]
    lows = [contrast.cut_merit(part(0, x), part(x, N_VALUES), bar) for x in cuts]
    highs = [contrast.cut_merit(part(x, N_VALUES), part(0, x), bar) for x in cuts]
    inner = max(itertools.combinations(cuts, 2), key=lambda x: contrast.gain(part(*x), bar))
    presence = contrast.cut_merit(absent, present, bar), contrast.cut_merit(present, absent, bar)
    expected = np.array([max(lows), max(highs), interval(*inner), *presence])
    assert merits == pytest.approx(expected, rel=1e-3)
    assert merits[0] < 0 or ends[0] == 1 + np.argmax(lows)
    assert merits[1] < 0 or starts[1] == 1 + np.argmax(highs)
    assert merits[2] < 0 or (starts[2], ends[2]) == inner
