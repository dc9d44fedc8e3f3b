"""Stopping, refusing, and what the certificate then says."""

import itertools
import math
import signal
import threading
from dataclasses import dataclass
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.search.exact import limits, scanner, search
from flexi_jax.search.exact.space import Space
from tests.search.exact.test_search import PLAIN, assert_best, exact
from tests.support import brute_force

pytestmark = pytest.mark.usefixtures("quick_compilation")

DATA, Y = brute_force.table(1)


def tick(monkeypatch, module):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=itertools.count().__next__))


def test_the_bound_of_a_stopped_search_is_never_below_the_optimum(monkeypatch):
    tick(monkeypatch, limits)
    best = [exact(DATA, Y, depth=3, **PLAIN)[0].quality]
    for depth in (2, 1):
        covers = brute_force.distinct(brute_force.all_covers(DATA, depth, 6), 5)
        best.insert(0, brute_force.qualities("zscore", covers, Y).max())
    depths = set()
    for seconds in range(1, 40, 3):
        result = exact(DATA, Y, time_limit=seconds, beam_width=1, **PLAIN)
        certificate = result.certificate
        assert certificate.bound >= best[2] * (1 - 1e-6)
        assert best[2] * (1 + 1e-5) >= result[0].quality
        assert result[0].quality >= best[certificate.proven_depth - 1] * (1 - 1e-5)
        assert certificate.optimal == (certificate.proven_depth == 3)
        assert str(certificate).startswith("Proven" if certificate.optimal else "Not proven")
        depths.add(certificate.proven_depth)
    assert depths == {1, 2, 3}


def test_a_measure_without_an_estimate_has_no_bound_when_stopped():
    result = exact(DATA, Y, measure="tstat", time_limit=1e-9, **PLAIN)
    assert (result.certificate.optimal, result.certificate.bound) == (False, math.inf)
    assert fx.Result.from_json(result.to_json()).certificate == result.certificate


def test_it_is_proven_if_no_rule_is_wanted():
    for data, min_support in ((DATA, 149), ({"constant": np.ones(150)}, 5)):
        result = exact(data, Y, min_support=min_support, time_limit=math.inf, **PLAIN)
        assert (len(result), result.certificate.optimal, result.certificate.bound) == (0, True, 0)
        assert fx.Result.from_json(result.to_json()).certificate == result.certificate


def test_a_hopeless_job_is_refused_unless_it_has_a_time_limit():
    random = np.random.default_rng(0)
    data = {f"x{index}": random.integers(6, size=150) for index in range(30)}
    with pytest.raises(ValueError, match=r"an hour or more; lower depth"):
        exact(data, Y, depth=7, **PLAIN)
    assert not exact(data, Y, depth=7, time_limit=1e-9, **PLAIN).certificate.optimal


def test_a_hopeless_job_is_refused_before_pairs_that_would_take_long(monkeypatch):
    monkeypatch.setattr(search, "_search_depth", lambda *_: pytest.fail("pairs were searched"))
    monkeypatch.setattr(search, "_QUICK_STEPS", 0)
    data = np.random.default_rng(0).integers(6, size=(150, 40))
    with pytest.raises(ValueError, match=r"an hour or more; lower depth"):
        exact(data, Y, depth=8, beam_width=1, **PLAIN)


def test_a_slow_job_warns_once(monkeypatch):
    clock = itertools.count(step=1000)
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=clock.__next__))
    with pytest.warns(UserWarning, match=r"at this pace.* takes \d+.*; lower depth") as warnings:
        assert exact(DATA, Y, **PLAIN).certificate.optimal
    assert len(warnings) == 1


def test_cubes_beyond_memory_are_refused(monkeypatch):
    monkeypatch.setattr(scanner, "MOST_CELLS", 1000)
    with pytest.raises(ValueError, match="lower n_initial_bins or depth"):
        exact(DATA, Y, **PLAIN)


def test_bins_beyond_memory_are_refused(monkeypatch):
    monkeypatch.setattr(Space, "n_bytes", 2**60)
    with pytest.raises(ValueError, match="leave out columns with very many values"):
        exact(DATA, Y, **PLAIN)


def test_ctrl_c_ends_the_search_and_spoils_no_later_one(monkeypatch):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    stops = []

    def press(scanner, batch, top, must_stop):
        stops.append(must_stop)
        if stops[0] is must_stop:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return top, True

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(search, "search_batch", press)
        exact(DATA, Y, **PLAIN)
    signal.signal(signal.SIGINT, previous)
    assert stops[0]()
    assert_best(DATA, Y, "zscore")


def test_progress_is_shown(capsys):
    exact(DATA, Y, progress=True, **PLAIN)
    assert "Proving" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"search": "full"}, ValueError, "search must be one of 'beam', 'exact'"),
        ({"time_limit": 5}, ValueError, "add search='exact'"),
        ({"search": "exact", "time_limit": 0}, ValueError, "positive number of seconds"),
        ({"search": "exact", "time_limit": math.nan}, ValueError, "positive number of seconds"),
        ({"search": "exact", "time_limit": "5"}, TypeError, "positive number of seconds"),
        ({"search": "exact", "measure": "qr"}, ValueError, "qr compares pairs of rows"),
        ({"search": "exact", "time_limit": 5, "n_permutations": 9}, ValueError, "leave out"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        fx.mine(DATA, Y, **options)


@dataclass(frozen=True)
class Surplus(fx.Measure):
    """The impact measure, as a user would write it."""

    def statistics(self, y, weights):
        return (y - jnp.average(y, weights=weights))[None]

    def score(self, inside, overall):
        return inside.sums[0] / overall.size

    def fringe_statistics(self, statistics, sign):
        return np.maximum(sign * statistics, 0)

    def optimistic_estimate(self, span, overall, sign):
        return (sign * span.inner.sums[0] + span.fringe[0]) / overall.size


def test_a_measure_may_bring_its_own_estimate():
    assert_best(DATA, Y, "impact", "low", measure=Surplus())
    stopped = exact(DATA, Y, measure=Surplus(), time_limit=1e-9, **PLAIN)
    assert stopped.certificate.bound <= 1.001 * np.maximum(Y - Y.mean(), 0).mean()


def test_a_negative_fringe_is_refused():
    @dataclass(frozen=True)
    class Careless(Surplus):
        def fringe_statistics(self, statistics, sign):
            return statistics

    with pytest.raises(ValueError, match="fringe statistics that are not negative"):
        exact(DATA, Y, measure=Careless(), **PLAIN)
