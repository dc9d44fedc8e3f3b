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

from tests import process_worker as worker
from tests.devices_support import assert_same_subgroups

pytestmark = pytest.mark.usefixtures("quick_compilation")

# Only so that a hang fails the test.
PATIENCE_SECONDS = 600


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
    folder, port, processes = tmp_path_factory.mktemp("processes"), free_port(), []
    try:
        for index in range(2):
            with (folder / f"{index}.log").open("w") as log:
                process = subprocess.Popen(
                    [sys.executable, "-m", worker.__name__, str(port), str(index), folder],
                    cwd=Path(__file__).parent.parent,
                    env=os.environ | {"no_grpc_proxy": "127.0.0.1"},
                    stdout=log,
                    stderr=log,
                )
            processes.append(process)
        lost = processes[1].wait(PATIENCE_SECONDS)
        survivor = processes[0].wait(3 * worker.HEARTBEAT_SECONDS)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    logs = [(folder / f"{index}.log").read_text() for index in range(2)]
    saved = [folder / f"{index}.pickle" for index in range(2)]
    assert all(path.exists() for path in saved), "\n".join(logs)
    return Run([pickle.loads(path.read_bytes()) for path in saved], [survivor, lost], logs)


@pytest.mark.parametrize("name", worker.SEARCHES)
def test_unequal_shares_give_the_subgroups_of_the_whole_table(run, name):
    expected = worker.mine(rows=worker.ALL_ROWS, mesh=None, **worker.SEARCHES[name])
    for key in [name, *[("without rows", name)] * (name in worker.WITHOUT_ROWS)]:
        first, second = (outcomes[key] for outcomes in run.outcomes)
        assert_same_subgroups(first, expected)
        assert list(first) == list(second)
        assert first.n_rows == second.n_rows == expected.n_rows


def test_a_rule_may_name_a_level_that_the_process_has_never_seen(run):
    assert "blue" not in worker.whole_table()[0]["colour"][: worker.FIRST_SHARE]
    assert any("blue" in str(subgroup) for subgroup in run.outcomes[0]["wracc"])


def test_the_processes_agree_on_p_values(run):
    first, second = (outcomes["p-values"] for outcomes in run.outcomes)
    assert list(first) == list(second)
    assert first[0].p_value == 1 / 4


@pytest.mark.parametrize("words", worker.MISTAKES)
def test_a_mistake_on_one_process_raises_on_both(run, words):
    for outcomes in run.outcomes:
        assert isinstance(outcomes[words], ValueError)
        assert re.search(words, str(outcomes[words]))


def test_messages_of_any_length_arrive_whole(run):
    assert [outcomes["messages"] for outcomes in run.outcomes] == [True, True]


def test_a_lost_process_ends_the_other_with_an_error(run):
    survivor, lost = run.exit_codes
    assert lost == 9
    assert survivor != 0
    assert re.search("Connection (closed|reset)|heartbeat", run.logs[0]), run.logs[0]
