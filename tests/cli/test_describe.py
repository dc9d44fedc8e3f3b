import csv
import io
import json

import pytest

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


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("n;x\n1;50\n2;51\n3;heavy\n", "--missing 'heavy'"),
        ("n;x\n1;01/02/2024\n2;03/04/2024\n", "--date-order"),
        ("n;x\n1;1.234\n2;2.345\n", "--decimal"),
        ("n;x\n1.5;1,5\n2;2,5\n", "--decimal"),
        ("@attribute n real\n@attribute x {a}\n@data\n1,a\n2,b\n", "--missing 'b'"),
    ],
)
def test_a_doubtful_column_is_marked_where_other_commands_refuse(run, tmp_path, content, flag):
    (path := tmp_path / "table").write_text(content)
    status, shown, _ = run(f"describe {path}")
    assert status == 0
    assert flag in " ".join(shown.split())
    clear, doubtful = json.loads(run(f"describe {path} --format json")[1])
    assert (clear["type"], doubtful["type"]) == ("number", "doubtful")
    assert doubtful["problem"] in run(f"discover {path} --target n")[2]
