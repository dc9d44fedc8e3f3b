from pathlib import Path

import pytest

import flexi_jax as fx


def test_the_card_is_the_librarys(flats, run):
    bins = fx.bin_table(flats, "sold", max_bins=3, special={...: {"low": [0, 1]}}, min_gap=0.02)
    card = fx.scorecard(bins.select(min_iv=0.02), flats, points=500, pdo=40)
    flags = "-t sold --max-bins 3 --special-group low 0 1 --min-gap 0.02 --min-iv 0.02"
    command = f"scorecard flats.csv {flags} --points 500 --pdo 40"
    assert run(command) == (0, f"{card}\n", "")
    for ending in ("sql", "json"):
        run(f"{command} --dialect duckdb -o card.{ending}")
    assert fx.Scorecard.from_json(Path("card.json").read_bytes()).points == card.points
    assert Path("card.sql").read_text("utf-8") == card.to_sql(dialect="duckdb") + "\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-t area", "add --positive"),
        ("-t sold --min-iv 99", "lower --min-iv"),
        ("-t sold --pdo 0", "pdo must be"),
    ],
)
def test_errors_name_the_remedy(flats, run, flags, message):
    status, _, err = run(f"scorecard flats.csv {flags}")
    assert (status, message in err) == (1, True)
