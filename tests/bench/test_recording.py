"""Figures reach the manual through one file, and slow parts are measured once."""

import json

import pytest

from bench.recording import make_parser, record


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*flags, value):
        places = f"--file={tmp_path / 'figures.json'}", f"--docs={tmp_path}"
        monkeypatch.setattr("sys.argv", ["bench", *places, *flags])
        parts = {"peer": lambda _: value, "ours": lambda x: x.figures["peer"] * value}
        sections = {"page.md#both": lambda x: f"{x['peer']} and {x['ours']}"}
        record(make_parser("it", None, needs_data=False), parts, sections, slow=["peer"])
        return (tmp_path / "page.md").read_text().splitlines()[2]

    return run


def test_a_slow_part_runs_when_it_is_absent_or_named(run):
    assert run(value=2) == "2 and 4"
    assert run(value=3) == "2 and 6"
    assert run("--parts", "peer", value=5) == "5 and 6"
    assert run("--page", value=7) == "5 and 6"


def test_a_page_without_all_its_figures_names_them_and_keeps_the_others(run, tmp_path):
    with pytest.raises(SystemExit, match="--parts ours"):
        run("--parts", "peer", value=2)
    assert json.loads((tmp_path / "figures.json").read_text()) == {"peer": 2}
