"""The conditions that the beam and the polisher choose for findings, against trials on rows."""

import itertools

import jax
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.backends import BACKENDS
from flexi_jax.kernels.ascent import FIXED, RANGE, SET, Condition
from flexi_jax.kernels.candidates import SET_FIELDS, Candidates
from flexi_jax.kernels.contrast_moves import ContrastMover
from flexi_jax.kernels.contrasts import by_shape, propose_ranges, propose_sets
from flexi_jax.measures.tally import Tally
from tests.measures.test_contrast import plain_z

N, N_VALUES, RARE, MISSING = 2000, 9, 254, 255
Z, MIN_SUPPORT = 3.0, 10
best_move = jax.jit(ContrastMover().best_move)


def table(seed, others):
    random = np.random.default_rng(seed)
    codes = random.choice([*range(N_VALUES), *others], N)
    r = random.normal(random.normal(0, 0.4, 256)[codes])
    return codes, r - r.mean()


def histogram(codes, r):
    return np.array([np.bincount(codes, x, 256) for x in (None, r, r * r, r)], np.float32)


def z_of(r, kept, cut):
    both = kept | cut
    return plain_z(r[both], np.ones(both.sum()), kept[both])


def explained(r, kept):
    means = np.where(kept, r[kept].mean(), r[~kept].mean())
    return r @ r - (r - means) @ (r - means) if r[kept].mean() > 0 else -np.inf


def merit(r, kept, cuts, length, z=Z):
    holds = kept.sum() >= MIN_SUPPORT and all(z_of(r, kept, cut) >= z for cut in cuts)
    return explained(r, kept) * 0.92**length if holds else -np.inf


def range_merit(codes, r, start, end):
    kept = (codes >= start) & (codes < end)
    cuts = [x for x in (codes < start, (codes >= end) & (codes < N_VALUES)) if x.any()]
    return merit(r, kept, cuts, 0.5 + 0.5 * len(cuts)) if cuts else -np.inf


def presence_merits(r, absent):
    return [merit(r, absent, [~absent], 1), merit(r, ~absent, [absent], 1)]


def set_merits(codes, r, present, side, by_mean=False):
    """For each set of leading levels; `side` is -1 for "not in"."""
    z = {x: side * z_of(r, codes == x, present & (codes != x)) for x in range(N_VALUES)}
    key = (lambda x: side * r[codes == x].mean()) if by_mean else z.get
    order, merits = sorted((x for x in z if z[x] >= 1.645), key=key, reverse=True), {}
    for j in range(1, len(order) + 1):
        kept = present & (np.isin(codes, order[:j]) == (side > 0))
        critical = np.sqrt(Z**2 + 2 * min(j * np.log(N_VALUES / j), 0.35 * N_VALUES))
        length = 1 + np.log2(j) + 0.01 * (side < 0)
        merits[frozenset(codes[kept])] = merit(r, kept, [present & ~kept], length, critical)
    return merits


def proposed(program, codes, r, *options):
    """The fields of each form, for the first slot and lane of the shapes that discover uses."""
    cells = np.zeros((32, 256, 4, 4), np.float32)
    cells[0, :, :, 0] = histogram(codes, r).T
    tally = Tally(cells[:, :, :1].astype(np.int32), None, cells[:, :, 1:])
    criteria = np.array([Z, MIN_SUPPORT, N, 1, *np.zeros(128)], np.float32)
    fields = np.asarray(
        program(tally, Candidates.blank(4, 4, SET_FIELDS).rules, criteria, *options)
    )
    return fields[0, :, :, 0].T.copy()


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("seed", range(8))
def test_each_form_of_range_is_the_best_of_its_kind(seed, platform):
    codes, r = table(seed, [MISSING])
    forms = proposed(propose_ranges, codes, r, fx.Intervals(20), BACKENDS[platform])
    cuts = range(1, N_VALUES)
    inner = max(
        itertools.combinations(cuts, 2),
        key=lambda x: explained(r, (codes >= x[0]) & (codes < x[1])),
    )
    expected = [
        max(range_merit(codes, r, 0, x) for x in cuts),
        max(range_merit(codes, r, x, N_VALUES) for x in cuts),
        range_merit(codes, r, *inner),
        *presence_merits(r, codes == MISSING),
    ]
    assert forms[:, 3].view(np.float32) == pytest.approx(expected, rel=1e-3)
    for (start, end, support), best in zip(forms[:3, :3], expected, strict=False):
        if best > 0:
            assert range_merit(codes, r, start, min(end, N_VALUES)) == best
            assert support == ((codes >= start) & (codes < end)).sum()


@pytest.mark.parametrize("seed", range(8))
def test_each_form_of_set_is_the_best_of_its_kind(seed):
    codes, r = table(seed, [RARE, MISSING])
    forms = proposed(propose_sets, codes, r, 46, BACKENDS["cpu"])
    merits = forms[:, 3].view(np.float32)
    assert merits[3:] == pytest.approx(presence_merits(r, codes == MISSING), rel=1e-3)
    for form, side in enumerate((1, -1)):
        expected = set_merits(codes, r, codes != MISSING, side)
        assert merits[form] == pytest.approx(max(expected.values(), default=-np.inf), rel=1e-3)
        if merits[form] > 0:
            kept = np.unpackbits(forms[form, 4:].view(np.uint8), bitorder="little")[codes] == 1
            assert frozenset(codes[kept]) == max(expected, key=expected.get)
            assert forms[form, 2] == kept.sum()


def moved(codes, r, kind, start, end):
    condition = Condition(*np.int32([kind, N_VALUES, start, end]), np.zeros(256, bool))
    move = best_move(histogram(codes, r), condition, 0, np.float32([Z, MIN_SUPPORT, N, 0]))
    return float(move.best), np.asarray(move.condition.selects(jax.numpy.asarray(codes)))


@pytest.mark.parametrize("seed", range(8))
def test_a_range_moves_to_the_best_that_keeps_a_bound_or_has_only_one(seed):
    codes, r = table(seed, [N_VALUES])
    pairs = [
        x for x in itertools.combinations(range(N_VALUES + 1), 2) if {*x} & {0, 2, 6, N_VALUES}
    ]
    absent = presence_merits(r, codes == N_VALUES)
    expected = {x: range_merit(codes, r, *x) for x in pairs}
    expected |= {(N_VALUES, N_VALUES + 1): absent[0], (0, N_VALUES): absent[1]}
    (best, kept), (start, end) = moved(codes, r, RANGE, 2, 6), max(expected, key=expected.get)
    assert best == pytest.approx(expected[start, end], rel=1e-3)
    assert (kept == ((codes >= start) & (codes < end))).all()
    assert moved(codes, r, FIXED, N_VALUES, N_VALUES + 1)[0] == pytest.approx(absent[0], rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_set_moves_to_the_best_in_either_order(seed):
    codes, r = table(seed, [N_VALUES, N_VALUES + 1])
    present, expected = codes <= N_VALUES, {}
    for side, by_mean in itertools.product((1, -1), (False, True)):
        for held, found in set_merits(codes, r, present, side, by_mean).items():
            expected[held] = max(found, expected.get(held, -np.inf))
    for rows, found in zip((~present, present), presence_merits(r, ~present), strict=True):
        expected[frozenset(codes[rows])] = found
    best, kept = moved(codes, r, SET, 0, 0)
    assert best == pytest.approx(max(expected.values()), rel=1e-3)
    assert frozenset(codes[kept]) == max(expected, key=expected.get)


def test_only_the_best_rule_of_each_shape_may_enter_the_beam():
    low, other_low, high, interval, other = (0, 0, 9), (0, 0, 30), (0, 9, 255), (0, 3, 9), (1, 0, 9)
    rules = [[low], [other_low], [high], [interval], [low, other], [other, other_low]]
    ranked = Candidates.blank(len(rules), 4, SET_FIELDS)._replace(quality=np.ones(6, np.float32))
    for row, rule in zip(ranked.rules, rules, strict=True):
        row[: len(rule), :3] = rule
    assert (jax.jit(by_shape)(ranked) > 0).tolist() == [True, False, True, True, True, False]
