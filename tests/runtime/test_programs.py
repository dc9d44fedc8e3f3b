"""A program gives what `jax.jit` gives, and is built once for each form of its arguments."""

import gc
import importlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import flexi_jax as fx
from flexi_jax.runtime import compiling, internals, programs
from flexi_jax.runtime.programs import program, watch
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


def test_the_programs_unused_for_longest_are_let_go_and_freed(scaled, monkeypatch):
    def count_executables():
        gc.collect()
        return len(jax.devices()[0].client.live_executables())

    monkeypatch.setattr(programs, "_builds", {})
    monkeypatch.setattr(programs, "_MOST_BUILDS", 3)
    before = count_executables()
    with watch() as seen:
        for factor in range(10):
            np.testing.assert_array_equal(scaled(X, 1.0, factor), X * factor + 1)
            scaled(X, 1.0, 0)
    assert len(seen.built) == 10
    assert count_executables() - before <= 3


def test_without_jaxs_private_names_a_program_is_a_plain_jit(scaled, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(jax._src.config, "trace_context")
        importlib.reload(internals)
    try:
        with watch() as seen:
            scaled.prepare(X, 1.0)
            np.testing.assert_array_equal(scaled(X, 1.0), X * 2 + 1)
            assert jax.grad(scaled)(1.0, 1.0, 5) == 5
        assert seen.built == []
    finally:
        importlib.reload(internals)


def test_a_verb_inside_a_trace_says_what_to_use():
    with pytest.raises(TypeError, match=r"discover .* cannot run in jit.*fx.beam_search"):
        jax.jit(lambda x: x * len(fx.discover({"x": X}, X > 3)))(1.0)


def test_programs_and_array_functions_refuse_a_forked_process(scaled, monkeypatch):
    scaled(X, 1.0)
    child = os.getpid() + 1
    monkeypatch.setattr(os, "getpid", lambda: child)
    for call in (lambda: scaled(X, 1.0), lambda: fx.bin_attributes(X[:, None], X, fx.ZScore())):
        with pytest.raises(RuntimeError, match="spawn"):
            call()


LATE_THREAD = """
import threading, numpy as np, flexi_jax as fx
def work():
    threading.main_thread().join()
    x = np.arange(2**15) % 9
    print(fx.discover({"a": x, "b": x // 8}, x > 4)[0].support)
threading.Thread(target=work).start()
"""


def test_a_verb_runs_in_a_thread_that_outlives_the_main_one():
    run = subprocess.run([sys.executable, "-c", LATE_THREAD], capture_output=True, text=True)
    assert run.stdout == f"{np.sum(np.arange(2**15) % 9 > 4)}\n", run.stderr
