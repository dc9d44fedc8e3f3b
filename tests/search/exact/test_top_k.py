"""The list of the best rules, against a plain definition."""

import numpy as np

from flexi_jax.search.exact.top_k import RatedRules, TopK


def random_rules(random, n):
    """Few covers, so that most rules have rivals. A cover has one quality, support and checksum."""
    rules = random.integers(4, size=(n, 2, 3), dtype=np.int32)
    rules[random.random(n) < 0.5, 1] = -1, 0, 0
    cover, n_bounds = random.integers(12, size=n, dtype=np.int32), random.integers(2, size=n)
    return RatedRules(rules, (cover // 4).astype(np.float32), cover % 2, cover, n_bounds)


def test_the_simplest_rule_of_each_cover_stays_in_any_order_of_arrival():
    for seed in range(20):
        random = np.random.default_rng(seed)
        rated = random_rules(random, 60)
        simplest = {}
        for rule, quality, _, cover, n_bounds in zip(*rated, strict=True):
            rank = -quality, int((rule[:, 0] >= 0).sum()), n_bounds, rule[::-1].tolist()
            simplest[cover] = min(simplest.get(cover, rank), rank)
        expected = [rank[-1][::-1] for rank in sorted(simplest.values())[:5]]

        top = TopK.empty(5, -1.0, 2)
        assert top.threshold == -1
        for part in np.split(random.permutation(60), 4):
            top = top.joined(rated.at(part))
        assert top.best.rules.tolist() == expected
        assert top.threshold == -sorted(simplest.values())[4][0]
