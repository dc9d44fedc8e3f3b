import datetime

import pytest

from flexi_jax.cli.reading import ReadOptions, read_table

HEADER = """% Who plays?
@RELATION 'the club'

@attribute 'net pay' REAL  % a month
@attribute town {Ulm, 'Bad Ems, Lahn',
                 NA}
@attribute grade{1,2,3}
@data
"""
EXPECTED = {"net pay": [1.234, None, 0], "town": ["Bad Ems, Lahn", "NA", "Ulm"], "grade": [2, 3, 1]}


@pytest.mark.parametrize(
    "rows",
    [
        "1.234,'Bad Ems, Lahn',2\n% checked\n?, NA, 3\r\n0,Ulm,'1' % the last\n",
        '1.234\t"Bad Ems, Lahn"\t2\n? NA 3\n0 Ulm 1\n',
        "{0 1.234, 1 'Bad Ems, Lahn', 2 2}\n{0 ?,1 NA,2 3}\n{}\n",
    ],
    ids=["commas", "spaces", "sparse"],
)
def test_rows(read, rows):
    assert read(HEADER + rows) == EXPECTED


def test_digits_that_are_declared_as_levels_have_no_order(tmp_path):
    path = tmp_path / "club.arff"
    path.write_text(HEADER + "1,Ulm,2\n")
    grade = read_table(str(path), ReadOptions())["grade"]
    assert (grade.dtype, grade.cat.ordered) == ("category", False)


def test_strings_and_dates(read):
    table = read(
        "@relation r\n@attribute code string\n@attribute iso date\n"
        '@attribute own date "MM/dd/yyyy HH:mm"\n@data\n'
        "007,2024-02-01T09:30:00,'02/01/2024 09:30'\n'it\\'s',?,?\n"
    )
    days = [datetime.datetime(2024, 2, 1, 9, 30), None]
    assert table == {"code": ["007", "it's"], "iso": days, "own": days}


def test_a_zone_by_name(read):
    table = read("@attribute t date 'yyyy-MM-dd HH:mm Z'\n@data\n'2024-02-01 09:30 UTC'\n")
    assert table == {"t": [datetime.datetime(2024, 2, 1, 9, 30, tzinfo=datetime.UTC)]}


def test_weights_become_a_column(read):
    with pytest.warns(UserWarning, match="--weights instance_weight"):
        table = read(HEADER + "1,Ulm,2,{2.5}\n1,Ulm,2\n{0 1}, {3}\n")
    assert table["instance_weight"] == [2.5, 1, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER, "no rows"),
        (HEADER.removesuffix("@data\n"), "no @data line"),
        (HEADER + "1,Ulm\n", "line 9 has 2 values for 3 attributes"),
        (HEADER + "1,Bonn,2\n", "'town', line 9: 'Bonn' does not fit the declared nominal"),
        (HEADER + "much,Ulm,2\n", "'much' does not fit the declared numeric"),
        (HEADER + "{3 1}\n", "line 9: '3 1' is not an attribute's number"),
        (HEADER.replace("REAL", "relational"), "line 4: the type 'relational'"),
    ],
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
