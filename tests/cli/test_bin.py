from pathlib import Path

import pytest

import flexi_jax as fx


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--max-bins 3 --min-bin-size 0.2 --monotonic none --special -1 20 Ulm --no-polish",
            {
                "max_bins": 3,
                "min_bin_size": 0.2,
                "monotonic": None,
                "special": [-1, 20, "Ulm"],
                "polish": False,
            },
        ),
        (
            "--cuts area 40 60.5 --cuts size S,L M --cuts floor 0,3 1,2 --nominal floor",
            {
                "cuts": {
                    "area": [40, 60.5],
                    "size": [["S", "L"], ["M"]],
                    "floor": [[0, 3], [1, 2]],
                },
                "nominal": ["floor"],
            },
        ),
    ],
)
def test_the_bins_are_the_librarys(flats, run, flags, options):
    expected = fx.bin_table(flats, "sold", **options).to_text()
    assert run(f"bin flats.csv -t sold {flags}") == (0, f"{expected}\n", "")


def test_the_files_ending_chooses_sql_or_json(flats, run):
    for ending in ("sql", "json"):
        run(f"bin flats.csv -t sold --dialect duckdb -o bins.{ending}")
    sql = fx.BinTable.from_json(Path("bins.json").read_bytes()).to_sql(dialect="duckdb")
    assert Path("bins.sql").read_text("utf-8") == f"{sql}\n"
    assert sql == fx.bin_table(flats, "sold").to_sql(dialect="duckdb")


@pytest.mark.parametrize(
    ("flags", "ending"),
    [("-t size", "name the event with --positive"), ("-t sold --cuts area", "--cuts age 25 40")],
)
def test_an_error_names_only_what_the_command_has(flats, run, flags, ending):
    status, _, err = run(f"bin flats.csv {flags}")
    assert (status, err.endswith(f"{ending}\n")) == (1, True)
