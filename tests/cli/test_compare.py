import numpy as np
import pytest

import flexi_jax as fx


@pytest.fixture
def rents(flats):
    year = 2023 + np.arange(len(flats)) % 2
    rent = 500 + flats["area"] + 300 * ((year == 2024) & (flats["size"] == "L"))
    table = flats[["size", "floor"]].assign(year=year, rent=rent, one=1)
    table.to_csv("flats.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--by year --per one", {"by": "year", "target": fx.Ratio("rent", per="one")}),
        ("--by year --periods 2024 2023", {"by": "year", "periods": (2024, 2023)}),
        (
            "--periods 'year < 2024' 'year = 2024' --statistic sum",
            {"periods": ("year < 2024", "year = 2024"), "statistic": "sum"},
        ),
    ],
)
def test_the_command_gives_what_the_function_does(run, rents, flags, options):
    status, out, _ = run(f"compare flats.csv -t rent {flags} --format json")
    change = fx.Change.from_json(out)
    assert status == 0 and list(map(str, change)) == ["size = L"]
    assert change.to_records() == fx.compare(rents, **{"target": "rent"} | options).to_records()


def test_errors_name_the_flag(run, rents):
    status, _, error = run("compare flats.csv -t rent --by floor")
    assert status != 0 and "--periods" in error
