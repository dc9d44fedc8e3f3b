"""The command gives what `fx.mine` gives, and fails in one line."""

import csv
import io
import os
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import flexi_jax as fx
from flexi_jax.cli import main
from flexi_jax.cli.demo import make_customers
from flexi_jax.cli.output import replace_file
from tests import definitions as ref

pytestmark = pytest.mark.usefixtures("quick_compilation")


@pytest.fixture
def flats(tmp_path, monkeypatch):
    """A table, saved as flats.csv in the working folder."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "area": rng.integers(20, 120, 400),
            "=1+1": rng.choice(["Köln", "Bonn", "Ulm"], 400),
            "size": rng.choice(["S", "M", "L"], 400),
            "floor": rng.integers(4, size=400),
        }
    )
    table["sold"] = np.where((table["area"] > 60) & (table["=1+1"] == "Köln"), "yes", "no")
    monkeypatch.chdir(tmp_path)
    table.to_csv("flats.csv", index=False)
    return table


@pytest.fixture
def run(capsys):
    def run(line):
        try:
            status = main([*line.split(), "--no-cache"])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def test_the_table_is_the_librarys(flats, run):
    assert run("mine flats.csv --target sold") == (0, f"{fx.mine(flats, 'sold')}\n", "")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-t floor --positive 2 --top-k 3", {"target": "floor", "positive": 2, "top_k": 3}),
        ("-t sold --ignore area --depth 1", {"target": "sold", "ignore": ["area"], "depth": 1}),
        (
            "-t sold --no-polish --direction low --min-support 0.2 --nominal floor",
            {
                "target": "sold",
                "polish": False,
                "direction": "low",
                "min_support": 0.2,
                "nominal": ["floor"],
            },
        ),
        (
            "-t sold --ordinal size S M L --no-value-sets",
            {"target": "sold", "ordinal": {"size": list("SML")}, "polish": fx.Polish(max_values=1)},
        ),
    ],
)
def test_flags_reach_the_search(flats, run, flags, options):
    _, out, _ = run(f"mine flats.csv {flags} --format json")
    assert fx.Result.from_json(out).to_records() == fx.mine(flats, **options).to_records()


def test_a_target_that_is_also_ignored_keeps_its_type(flats, run):
    line = "mine flats.csv -t floor --positive 2"
    assert run(f"{line} --ignore floor") == run(line)


def test_standard_input_in_another_spelling(flats, run, monkeypatch):
    content = flats.to_csv(index=False, sep=";").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert run("mine - -t sold") == run("mine flats.csv -t sold")


def test_the_files_ending_chooses_csv_which_holds_no_formula(flats, run, tmp_path):
    assert run("mine flats.csv -t =1+1 size --ignore area -o out.csv")[:2] == (0, "")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert "'=1+1_inside" in header
    assert rows[0][0].startswith("sold = ")
    assert not any(cell.startswith("=") for row in [header, *rows] for cell in row)


def test_an_empty_result_is_a_header(flats, run):
    flats.assign(area=1).to_csv("flats.csv", columns=["area", "sold"], index=False)
    status, out, _ = run("mine flats.csv -t sold --format csv")
    assert (status, out) == (0, '"rule","rows","share","quality"\n')


def test_a_warning_is_one_line_beside_the_result(flats, run):
    flats.assign(sold=flats["sold"].mask(flats.index < 3)).to_csv("flats.csv", index=False)
    status, out, err = run("mine flats.csv -t sold")
    assert (status, "Köln" in out) == (0, True)
    assert err == "flexi-jax: warning: 3 rows are left out because the target is missing\n"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("mine flats.csv", 2, "--target"),
        ("mine flats.csv -t sold --depth deep", 2, "--depth"),
        ("mine flats.csv -t sold --skip-lines 0", 2, "line numbers from 1"),
        ("mine none.csv -t sold", 1, "none.csv: No such file"),
        ("mine flats.csv -t sodl", 1, "did you mean 'sold'"),
        ("mine flats.csv -t depth=1", 1, "'depth=1' is not in the table"),
        ("mine flats.csv -t sold --positive Yes", 1, "--positive 'Yes' does not occur"),
        ("mine flats.csv -t size --measure wracc", 1, "with --positive, or use --measure auto"),
        ("mine flats.csv -t sold --beam-width 0", 1, "--beam-width must be"),
        ("mine flats.csv -t sold --beam-width 1000000000", 1, "lower --beam-width"),
        ("mine flats.csv -t sold --ordinal size S M", 1, "--ordinal 'size' does not list"),
        ("mine flats.csv -t sold --ordinal size", 1, "a column and its levels"),
        ("mine flats.csv -t sold -o flats.csv", 1, "would overwrite the input"),
        ("mine flats.csv -t sold -o none/out.csv", 1, "no folder"),
        ("mine flats.csv -t sold -o out.xlsx", 1, "cannot write .xlsx"),
        ("demo --seed -1", 1, "must not be negative"),
    ],
)
def test_an_error_is_one_line(flats, run, line, status, message):
    found, out, err = run(line)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("flexi-jax: error: ")
    assert message in err


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"out\.csv"):
        replace_file(path, b"new")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_the_demo_finds_what_it_planted(run):
    status, out, _ = run("demo --format json")
    table, planted = make_customers(0)
    masks = [subgroup.mask(table) for subgroup in fx.Result.from_json(out)]
    assert status == 0
    for rows in planted.values():
        assert max(ref.jaccard(rows, mask) for mask in masks) > 0.95


@pytest.mark.parametrize("flags", [[], ["--no-cache"]])
def test_compiled_programs_are_kept_unless_declined(flags, tmp_path, monkeypatch):
    settings = {"jax_compilation_cache_dir": None}
    config = SimpleNamespace(values=settings, update=settings.__setitem__)
    monkeypatch.setattr("flexi_jax.cli.jax", SimpleNamespace(config=config))
    monkeypatch.setattr("flexi_jax.cli.run_demo", lambda _: None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert main(["demo", *flags]) == 0
    assert settings["jax_compilation_cache_dir"] == (None if flags else str(tmp_path / "flexi-jax"))
