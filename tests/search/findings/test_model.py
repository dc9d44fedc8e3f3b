"""The fit of an output on findings, on the device, against least squares on the host."""

import numpy as np
import pytest

from flexi_jax.backends import backend_for
from flexi_jax.codes.attributes import Absent
from flexi_jax.measures.contrast import Moments, Response, Weighting
from flexi_jax.processes import alone
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.controls import Controls, Factor
from flexi_jax.search.findings.clauses import Conjunction, Finding, Goal
from flexi_jax.search.findings.indicators import KnownSums
from flexi_jax.search.findings.model import Model
from flexi_jax.search.findings.rows import DeviceRows
from flexi_jax.search.runner import Runner

N = 70_000  # two chunks


@pytest.mark.parametrize(("weighted", "controlled"), [(False, False), (True, False), (False, True)])
def test_residuals_effects_and_merits_are_those_of_least_squares(weighted, controlled):
    random, shards = np.random.default_rng(0), Shards.for_rows(N, None, alone)
    masks, level = random.random((4, N)) < 0.3, random.integers(5, size=N)
    y, weights = random.normal(-masks.sum(0) + level), random.random(N) if weighted else np.ones(N)
    fixed = [level == x for x in range(5)] if controlled else [np.ones(N)]

    def fit(n_rules):
        x, root = np.column_stack([*masks[:n_rules], *fixed]), np.sqrt(weights)
        slopes = np.linalg.lstsq(x * root[:, None], y * root)[0]
        return slopes[:n_rules], y - x @ slopes

    controls = Controls([Factor(level, 5)], None, alone) if controlled else None
    weighting, backend = Weighting(np.ones(N), weights) if weighted else None, backend_for()
    rules = [Conjunction((Absent(i),), shards.pack(mask)) for i, mask in enumerate(masks)]
    (slopes, left), goal = fit(3), Goal(0, -1)
    with Runner() as runner:
        place = Chunks(shards, backend.chunk_rows), backend, runner
        rows = DeviceRows(lambda _: Response(fit(0)[1]), weighting, controls, *place)
        known = KnownSums(rows, Conjunction((), shards.all_rows()))
        model = Model([Finding(rule, goal) for rule in rules[:3]], known, None)
        assert model.effects == pytest.approx(-slopes, rel=1e-4)
        gain = weights @ (left**2 - fit(4)[1] ** 2)
        assert model.merits(rules[3:], goal)[0] == pytest.approx([0.92 * gain], rel=1e-4)

        residuals, some = model.residuals(goal), np.arange(0, N, 997)
        assert Moments.of(residuals.at(some)).mean == pytest.approx(-left[some], abs=1e-4)
        by_level = Moments.of(residuals.by_code(rows.place_codes(level, 5), rules[3].cover))
        expected = np.bincount(level, masks[3] * (weights * left) ** 2)
        assert by_level.squares == pytest.approx(expected, rel=1e-4)
        assert by_level.observations.tolist() == np.bincount(level, masks[3]).tolist()
