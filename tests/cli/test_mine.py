"""The command gives what `fx.mine` gives, and fails in one line."""

import csv
import io
import sys

import pytest

import flexi_jax as fx

pytestmark = pytest.mark.usefixtures("quick_compilation")


def test_the_table_is_the_librarys(flats, run):
    assert run("mine flats.csv --target sold") == (0, f"{fx.mine(flats, 'sold')}\n", "")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-t floor --positive 2 --top-k 3", {"target": "floor", "positive": 2, "top_k": 3}),
        ("-t sold --columns area size", {"target": "sold", "columns": ["area", "size"]}),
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


@pytest.mark.parametrize(("flags", "recorded"), [("", None), ("--no-sample", False)])
def test_the_sample_can_be_declined(flats, run, flags, recorded):
    _, out, _ = run(f"mine flats.csv -t sold {flags} --format json")
    assert fx.Result.from_json(out).options.get("sample") is recorded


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
        ("mine flats.csv -t sold --latest-year 30", 2, "four digits"),
        ("mine flats.csv -t sold --columns area --ignore area", 1, "in --columns and in --ignore"),
    ],
)
def test_an_error_is_one_line(flats, run, line, status, message):
    found, out, err = run(line)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("flexi-jax: error: ")
    assert message in err


def test_the_positive_class_may_be_spelt_as_in_the_file(flats, run):
    flats.assign(floor=flats["floor"].astype(str) + " months").to_csv("flats.csv", index=False)
    _, out, _ = run("mine flats.csv -t floor --positive '2 months' --format json")
    assert fx.Result.from_json(out).positive == 2


def test_an_unnamed_row_index_is_in_no_rule(flats, run):
    flats.sort_values("sold", ignore_index=True).to_csv("flats.csv")
    _, out, err = run("mine flats.csv -t sold --format json")
    assert fx.Result.from_json(out).skipped == {"column1": "identifier"}
    assert err.count("warning") == 1


def test_an_exact_search_gives_its_verdict_beside_csv(flats, run):
    _, _, err = run("mine flats.csv -t sold --search exact --time-limit inf --depth 2 -o out.csv")
    certificate = fx.mine(flats, "sold", search="exact", depth=2).certificate
    assert certificate.optimal
    assert err.startswith(f"flexi-jax: note: {str(certificate)[:30]}")
