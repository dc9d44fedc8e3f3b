import csv
import io
import json

import flexi_jax as fx


def test_the_table_is_the_librarys(flats, run):
    expected = fx.describe(flats, ignore=["area"], ordinal={"size": list("SML")})
    assert run("describe flats.csv --ignore area --ordinal size S M L") == (0, f"{expected}\n", "")


def test_a_remedy_names_its_flag_in_every_format(flats, run):
    flats.to_csv("flats.csv", index_label="id")
    assert "list it in --columns." in run("describe flats.csv")[1]
    assert "list it in --columns." in run("describe flats.csv --format html")[1]
    for first, *_ in (
        json.loads(run("describe flats.csv --format json")[1]),
        csv.DictReader(io.StringIO(run("describe flats.csv --format csv")[1])),
    ):
        assert (first["column"], first["remedy"].split()[-1]) == ("id", "--columns")
    assert "skipped" not in run("describe flats.csv --columns id")[1]
