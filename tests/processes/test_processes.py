"""Two real processes with two devices each find what one finds on all the rows."""

import os
import pickle
import re
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.processes import cases, sources, worker
from tests.support.devices import assert_same, assert_same_subgroups

pytestmark = pytest.mark.usefixtures("quick_compilation")

# Only so that a hang fails the test.
PATIENCE_SECONDS = 900


class Run(NamedTuple):
    outcomes: list[dict]
    exit_codes: list[int]
    logs: list[str]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_workers(tmp_path_factory)


@pytest.fixture(scope="module")
def thorough_run(tmp_path_factory):
    return run_workers(tmp_path_factory, "--thorough")


def run_workers(tmp_path_factory, *flags):
    folder, port, processes = tmp_path_factory.mktemp("processes"), free_port(), []
    try:
        for index in range(2):
            with (folder / f"{index}.log").open("w") as log:
                process = subprocess.Popen(
                    [sys.executable, "-m", worker.__name__, str(port), str(index), folder, *flags],
                    cwd=Path(__file__).parents[2],
                    env=os.environ | {"no_grpc_proxy": "127.0.0.1", "PYTHONHASHSEED": str(index)},
                    stdout=log,
                    stderr=log,
                )
            processes.append(process)
        lost = processes[1].wait(PATIENCE_SECONDS * (4 if flags else 1))
        survivor = processes[0].wait(3 * worker.HEARTBEAT_SECONDS)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    logs = [(folder / f"{index}.log").read_text() for index in range(2)]
    saved = [folder / f"{index}.pickle" for index in range(2)]
    assert all(path.exists() for path in saved), "\n".join(logs)
    return Run([pickle.loads(path.read_bytes()) for path in saved], [survivor, lost], logs)


@pytest.mark.parametrize("name", cases.SEARCHES)
def test_unequal_shares_give_the_subgroups_of_the_whole_table(run, name):
    expected = cases.mine(rows=cases.ALL_ROWS, mesh=None, **cases.SEARCHES[name])
    for key in [name, *[("without rows", name)] * (name in cases.WITHOUT_ROWS)]:
        first, second = (outcomes[key] for outcomes in run.outcomes)
        assert_same_subgroups(first, expected)
        assert list(first) == list(second)
        assert first.n_rows == second.n_rows == expected.n_rows


@pytest.mark.parametrize("name", cases.OTHER_VERBS)
def test_every_other_verb_with_unequal_shares_and_without_rows(run, name):
    expected = cases.other_verb(name, cases.ALL_ROWS, None)
    for outcomes in run.outcomes:
        assert_same(outcomes[name], expected)
        assert_same(outcomes["without rows", name], expected)


@pytest.mark.parametrize("verb", cases.PLANTED_VERBS)
def test_default_options_give_the_rules_of_one_process(request, verb):
    thorough = request.config.getoption("thorough")
    run = request.getfixturevalue("thorough_run" if thorough else "run")
    for seed, shares in enumerate(cases.planted_shares(thorough)):
        expected = cases.search_planted(verb, seed, shares)
        assert len(expected[0].conditions) == 3
        for outcomes in run.outcomes:
            assert_same_subgroups(outcomes[verb, seed], expected)


@pytest.mark.parametrize("name", sources.NAMES)
def test_shared_files_global_arrays_and_prepared_tables(run, name):
    for outcomes in run.outcomes:
        sources.check(name, outcomes[name])


def test_a_rule_may_name_a_level_that_the_process_has_never_seen(run):
    assert "blue" not in cases.whole_table()[0]["colour"][: cases.FIRST_SHARE]
    assert any("blue" in str(subgroup) for subgroup in run.outcomes[0]["wracc"])


def test_the_processes_run_out_of_time_together(run):
    first, second = (outcomes["time limit"] for outcomes in run.outcomes)
    assert list(first) == list(second) != []
    assert not first.certificate.optimal and not second.certificate.optimal


def test_the_processes_agree_on_p_values(run):
    first, second = (outcomes["p-values"] for outcomes in run.outcomes)
    assert list(first) == list(second)
    assert first[0].p_value == 1 / 4


@pytest.mark.parametrize("words", cases.MISTAKES)
def test_a_mistake_on_one_process_raises_on_both(run, words):
    for outcomes in run.outcomes:
        assert isinstance(outcomes[words], ValueError)
        assert re.search(words, str(outcomes[words]))


@pytest.mark.parametrize(("moment", "error"), worker.ERRORS.items())
def test_any_error_at_any_moment_reaches_the_other_process(run, moment, error):
    other, own = (outcomes["error", moment] for outcomes in run.outcomes)
    assert (type(own), type(other)) == (error, RuntimeError)
    assert str(other) == f"{error.__name__}: {own} (on process 1)"


def test_a_measure_that_fails_on_one_process_fails_on_both_and_can_be_mended(run):
    other, own = (outcomes["faulty measure"] for outcomes in run.outcomes)
    assert isinstance(own, ZeroDivisionError)
    assert str(other) == "ZeroDivisionError: in a measure (on process 1)"
    expected = cases.mine("binary", cases.ALL_ROWS, None, polish=False)
    assert_same_subgroups(run.outcomes[0]["mended measure"], expected)


def test_a_program_that_only_one_process_has_compiled_waits_for_the_other(run):
    for outcomes in run.outcomes:
        failed, later = outcomes["compiled by one"]
        assert isinstance(failed, OverflowError | RuntimeError)
        assert later == [13]


STRAYS = [("stray", moment) for moment in worker.MOMENTS]


@pytest.mark.parametrize("case", [*STRAYS, "other values", "other options", "other results"])
def test_processes_out_of_step_raise_and_return_nothing(run, case):
    for outcomes in run.outcomes:
        assert isinstance(outcomes[case], RuntimeError)
        assert "out of step" in str(outcomes[case])


def test_a_forked_process_is_refused_before_it_hangs(monkeypatch):
    cases.mine("binary", cases.ALL_ROWS, None)
    child = os.getpid() + 1
    monkeypatch.setattr(os, "getpid", lambda: child)
    with pytest.raises(RuntimeError, match="spawn"):
        cases.mine("binary", cases.ALL_ROWS, None)


def test_messages_of_any_length_arrive_whole(run):
    assert [outcomes["messages"] for outcomes in run.outcomes] == [True, True]


def test_a_lost_process_ends_the_other_with_an_error(run):
    survivor, lost = run.exit_codes
    assert lost == 9
    assert survivor != 0
    assert re.search("Connection (closed|reset)|heartbeat", run.logs[0]), run.logs[0]
