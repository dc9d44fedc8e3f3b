"""The progress bar, and Ctrl-C."""

import io
import re
import signal
import sys
import threading
from types import SimpleNamespace

import pytest

import flexi_jax as fx
from flexi_jax.search import runner
from flexi_jax.search.runner import Runner
from tests.support.devices import assert_same_subgroups, mine

pytestmark = pytest.mark.usefixtures("quick_compilation")

# Only so that a hang fails the test.
PATIENCE_SECONDS = 120


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, progress, quiet_seconds):
    monkeypatch.setattr(runner, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setattr(sys, "stderr", stream)
    mine(progress=progress)
    return stream.getvalue()


def test_the_bar_is_shown_when_asked_even_through_a_pipe(monkeypatch, capsys):
    text = shown(monkeypatch, io.StringIO(), True, float("inf"))
    assert re.search(r"Reading.*Searching: +\d+%.*Polishing", text, re.S)
    assert re.search(r"\r *\r$", text)  # it wipes itself out
    assert capsys.readouterr().out == ""


def test_long_work_shows_the_bar_in_a_terminal(monkeypatch):
    assert "Searching" in shown(monkeypatch, Terminal(), "auto", 0)


def test_long_work_shows_the_bar_in_a_notebook(monkeypatch):
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(
        runner, "sys", SimpleNamespace(**vars(sys) | {"modules": {"IPython": shell}})
    )
    monkeypatch.setattr(runner, "find_spec", lambda name: None)  # no widgets, so text
    assert "Searching" in shown(monkeypatch, io.StringIO(), "auto", 0)


@pytest.mark.parametrize(
    ("stream", "progress", "quiet_seconds"),
    [(io.StringIO, "auto", 0), (Terminal, "auto", float("inf")), (Terminal, False, 0)],
    ids=["piped", "short", "turned off"],
)
def test_silence(monkeypatch, stream, progress, quiet_seconds):
    assert shown(monkeypatch, stream(), progress, quiet_seconds) == ""


@pytest.fixture
def press_ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_waits_for_no_running_piece_and_starts_no_other(press_ctrl_c):
    started, finished, release = [], [], threading.Event()

    def piece(index):
        started.append(threading.current_thread())
        if index == 0:
            press_ctrl_c()
        release.wait(PATIENCE_SECONDS)
        finished.append(index)

    with pytest.raises(KeyboardInterrupt), Runner() as pool:
        pool.map(piece, range(100))
    assert finished == []
    release.set()
    for thread in set(started) - {threading.current_thread()}:
        thread.join(PATIENCE_SECONDS)
    assert len(started) <= pool.n_threads


def test_ctrl_c_ends_a_search_and_spoils_no_later_one(monkeypatch, press_ctrl_c):
    expected, stages = mine(), []

    def advance(self, share):
        stages.append(self._label)
        if self._label == "Searching" and share:
            press_ctrl_c()

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "advance", advance)
        mine(measure=fx.WRAcc())
    assert stages[-1] == "Searching"
    assert_same_subgroups(mine(), expected)
