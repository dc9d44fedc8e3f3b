"""A program gives what `jax.jit` gives, and is built once for each form of its arguments."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from flexi_jax.kernels.runtime import compiling
from flexi_jax.kernels.runtime.programs import program, watch
from flexi_jax.search.runner import Runner

X = np.arange(8, dtype=np.float32)


@pytest.fixture
def scaled():
    return program(lambda x, shift, factor=2: x * factor + shift, static_argnames="factor")


def test_only_a_new_form_of_the_arguments_is_built(scaled):
    with watch() as seen:
        np.testing.assert_array_equal(scaled(X, 1.0, 3), X * 3 + 1)
        np.testing.assert_array_equal(scaled(jnp.asarray(X), shift=2.0, factor=3), X * 3 + 2)
        scaled(jax.device_put(X, jax.devices()[0]), 1.0, 3)
        assert seen.built == [scaled]
        np.testing.assert_array_equal(scaled(X, 1.0), X * 2 + 1)
        scaled(X[:4], 1.0, 3)
    assert (len(seen.calls), len(seen.built)) == (5, 3)


def test_types_follow_the_callers_settings_and_weak_scalars(scaled):
    wide = X.astype(np.float64)
    assert scaled(wide, 1.0).dtype == np.float32
    with jax.enable_x64(True):
        assert scaled(wide, 1.0).dtype == np.float64
        assert scaled(X, 1.0).dtype == np.float32
        assert scaled(X, np.float64(1)).dtype == np.float64


def test_it_runs_where_its_arguments_are(scaled):
    second, third = jax.devices()[1:3]
    assert scaled(X, 1.0).devices() == {jax.devices()[0]}
    assert scaled(jax.device_put(X, second), 1.0).devices() == {second}
    with jax.default_device(third):
        assert scaled(X, 1.0).devices() == {third}


def test_within_a_trace_it_is_a_jitted_function(scaled):
    with watch() as seen:
        np.testing.assert_array_equal(jax.vmap(lambda x: scaled(x, 1.0))(X), X * 2 + 1)
        assert jax.grad(scaled)(1.0, 1.0, 5) == 5
        np.testing.assert_array_equal(jax.jit(lambda: scaled(X, 1.0))(), X * 2 + 1)
    assert seen.calls == seen.built == []


def test_a_call_waits_for_what_was_prepared_in_another_thread(scaled, monkeypatch):
    begun, may_go_on, threads = threading.Event(), threading.Event(), []
    compile_now = compiling._compile

    def compile_later(*arguments):
        threads.append(threading.current_thread())
        begun.set()
        assert may_go_on.wait(60)
        return compile_now(*arguments)

    monkeypatch.setattr(compiling, "_compile", compile_later)
    with watch() as seen, ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            scaled.prepare(jax.ShapeDtypeStruct(X.shape, X.dtype), 0.0)
        assert begun.wait(60)
        calls = [pool.submit(scaled, X, 1.0) for _ in range(2)]
        may_go_on.set()
        for call in calls:
            np.testing.assert_array_equal(call.result(), X * 2 + 1)
    assert seen.compiled == [scaled]
    assert [thread.name.startswith("flexi_jax compiler") for thread in threads] == [True]


def test_an_error_in_the_background_reaches_the_call():
    refused = program(lambda x: x + 1, cpu_options={"no_such_option": True})
    refused.prepare(X)
    with pytest.raises(Exception, match="no_such_option"):
        refused(X)


def test_a_runners_threads_share_the_callers_settings_and_programs(scaled):
    with jax.enable_x64(True), watch() as seen, Runner() as runner:
        scaled.prepare(X, np.float64(0))
        outcomes = runner.map(lambda shift: scaled(X, shift), list(np.arange(4.0)))
    assert [outcome.dtype for outcome in outcomes] == [np.float64] * 4
    assert seen.built == [scaled]
