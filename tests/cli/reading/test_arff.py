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


@pytest.mark.parametrize(
    "rows", ["'?','?','?'\n?,?,?\n'',a,1\n", "{0 '?',1 '?',2 ?}\n{0 ?,1 ?,2 ?}\n{0 '',2 1}\n"]
)
def test_only_a_bare_question_mark_is_missing(read, rows):
    header = "@attribute s string\n@attribute n {a,'?'}\n@attribute x real\n@data\n"
    assert read(header + rows) == {
        "s": ["?", None, ""],
        "n": ["?", None, "a"],
        "x": [None, None, 1],
    }


@pytest.mark.parametrize(
    ("form", "row", "zone"),
    [("", "{0 2024-02-01}", None), ("'dd/MM/yyyy z'", "{0 '01/02/2024 GMT'}", datetime.UTC)],
)
def test_an_omitted_date_is_the_start_of_1970(read, form, row, zone):
    header = f"@attribute t date {form}\n@data\n"
    start, day = (datetime.datetime(*x, tzinfo=zone) for x in [(1970, 1, 1), (2024, 2, 1)])
    assert read(f"{header}{{}}\n{row}\n{{0 ?}}\n") == {"t": [start, day, None]}
    assert read(f"{header}{{}}\n")["t"][0].year == 1970


@pytest.mark.parametrize(
    ("form", "value"),
    [
        ("dd/MM/yyyy HH:mm z", "01/02/2024 09:30 UTC"),
        ("MM/dd/yy HH:mm zzz", "02/01/24 10:30 GMT+01:00"),
        ("yyyyMMddHHmmX", "202402010930Z"),
        ("yyyyMMddHHmmX", "202402011030+01"),
        ("MM/dd/yy HH:mm Z", "02/01/24 10:30 +0100"),
        ("EEE MMM dd HH:mm:ss zzz yyyy", "Thu Feb 01 09:30:00 GMT 2024"),
    ],
)
def test_a_zone_in_the_format(read, form, value):
    table = read(f"@attribute t date '{form}'\n@data\n'{value}'\n")
    assert table == {"t": [datetime.datetime(2024, 2, 1, 9, 30, tzinfo=datetime.UTC)]}


def test_a_zone_without_an_offset_keeps_the_declared_order(read):
    with pytest.warns(UserWarning, match="as on the clock"):
        table = read("@attribute t date 'MM/dd/yyyy HH:mm z'\n@data\n'02/01/2024 09:30 PST'\n")
    assert table == {"t": [datetime.datetime(2024, 2, 1, 9, 30)]}


def test_integers_beyond_64_bits_are_floats(read):
    assert read(f"@attribute x integer\n@data\n{10**20}\n-1\n") == {"x": [1e20, -1]}


def test_only_the_values_need_a_known_encoding(read):
    header = b"% caf\xe9\r\n@relation caf\xe9\n@attribute s string % \xa3\n@data\n"
    assert read(header + "'voilà 5%' ".encode() + b"% \xe9\n") == {"s": ["voilà 5%"]}
    with pytest.raises(ValueError, match=r"line 5 .*--encoding"):
        read(header + b"caf\xe9\n")
