"""The beam's steps, against plain Python."""

import jax
import numpy as np
import pytest

from flexi_jax.kernels.beam import keep_best, line_up, root_beam, sift
from flexi_jax.kernels.candidates import Candidates
from flexi_jax.kernels.variety import by_variety

pytestmark = pytest.mark.usefixtures("quick_compilation")
POOL, LANES = 48, 8


def random_pool(random, n_real):
    """Rules of one condition, with qualities that do not tie."""
    pool = Candidates.blank(POOL, 4)
    pool.rules[:, 0] = np.stack(
        [random.integers(4, size=POOL), *np.add.outer([0, 1], range(POOL))], 1
    )
    pool.quality[:n_real] = 1 + random.permutation(n_real) / 50
    family = random.integers(5, size=POOL, dtype=np.uint32)
    parents = random.uniform(0.5, 1.5, POOL).astype(np.float32)
    return pool._replace(family=family, parent_quality=parents)


@pytest.mark.parametrize("seed", range(20))
def test_sifting_gives_the_first_of_each_cover_page_by_page(seed):
    random = np.random.default_rng(seed)
    n_real, wanted = random.integers(POOL + 1), random.integers(1, 20)
    pool, cover_of_rule = random_pool(random, n_real), random.integers(1, 25, POOL, np.uint32)
    seen = np.zeros((32, 2), np.uint32)
    seen[:2] = [[1, 1], [2, 2]]
    queue, shortlist = line_up(pool.at(np.argsort(-pool.quality)), seen, np.False_, LANES, None)
    chosen, covers, has_ended = [], np.zeros(LANES, np.uint32), False
    while len(chosen) < wanted and not has_ended:
        rules, source = jax.device_get(shortlist.request)
        covers = np.where(source < 0, cover_of_rule[rules[:, 0, 1]], covers[source])
        count = np.int32(min(wanted - len(chosen), LANES))
        beam, lanes, shortlist, status = sift(queue, shortlist, np.stack([covers] * 2, 1), count)
        count, is_complete, has_ended = status.tolist()
        if is_complete:
            chosen += beam.rules[:count, 0, 1].tolist()
            assert (
                covers[lanes[:count]].tolist() == cover_of_rule[beam.rules[:count, 0, 1]].tolist()
            )

    first_of_cover = {1: None, 2: None}
    for rule in np.argsort(-pool.quality)[:n_real]:
        first_of_cover.setdefault(cover_of_rule[rule], rule)
    assert chosen == list(first_of_cover.values())[2:][:wanted]


def test_the_pool_keeps_the_best_refinements_on_attributes_that_a_parent_lacks():
    random = np.random.default_rng(0)
    beam, pool = root_beam(LANES, 4, 3, 100), Candidates.blank(POOL, 4)
    beam.rules[:, 0] = [[lane % 3, lane, lane + 1] for lane in range(LANES)]
    beam.quality[-1] = -np.inf
    expected = []
    for attributes in ([0, 1], [2, -1]):
        quality = random.normal(size=(2, 5, LANES)).astype(np.float32)
        start = np.broadcast_to(np.arange(5, dtype=np.int32)[:, None], quality.shape)
        proposals = np.stack([start, start + 2, start + 10, quality.view(np.int32)], axis=1)
        names = np.int32([[[x, 256]] * LANES for x in attributes])
        pool = keep_best(pool, proposals, names, beam, np.int32(0))
        expected += [
            (quality[slot, k, lane], [beam.rules[lane, 0].tolist(), [x, 256 + k, 258 + k]], k + 10)
            for slot, x in enumerate(attributes)
            for k, lane in np.ndindex(5, LANES - 1)
            if x not in (-1, lane % 3)
        ]
    found = zip(pool.quality, pool.rules[:, :2].tolist(), pool.support, strict=True)
    assert list(found) == sorted(expected, reverse=True)[:POOL]


@pytest.mark.parametrize("place", [np.asarray, jax.numpy.asarray])
def test_rounding_does_not_decide_between_two_rules_for_one_cover(place):
    pool = Candidates.blank(8, 4)
    pool.rules[:4, 0] = [[2, 0, 9], [3, 0, 9], [1, 0, 9], [0, 0, 9]]
    pool.rules[0, 1] = [0, 0, 9]
    pool.quality[:4], pool.support[:4] = [1.00006, 1.00003, 1.0, 0.99], [50, 70, 50, 50]
    assert jax.tree.map(place, pool).ranking()[:4].tolist() == [2, 0, 1, 3]


def test_variety_discounts_a_candidate_for_each_better_one_like_it():
    pool = random_pool(np.random.default_rng(0), POOL)
    pool = pool.at(np.argsort(-pool.quality))
    improves = pool.quality > pool.parent_quality
    expected = []
    for i in range(POOL):
        is_better = np.where(improves == improves[i], np.arange(POOL) < i, improves)
        alike = 1 * (pool.family == pool.family[i]) + (pool.rules[:, 0, 0] == pool.rules[i, 0, 0])
        expected.append(
            pool.quality[i] * 0.9 ** alike[is_better].sum() * (1 if improves[i] else 0.8)
        )
    np.testing.assert_allclose(jax.jit(by_variety)(pool), expected, rtol=1e-5)
