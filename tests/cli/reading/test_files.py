"""A file as people save it gives the clean table, or a message that says what to do."""

import bz2
import csv
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from flexi_jax.cli.reading import ReadOptions, read_table
from tests.support.workbooks import workbook

CLEAN = "town,price,rooms\nKöln,1200.5,3\nBonn,,2\nUlm,-80.25,4\n"
EXPECTED = {"town": ["Köln", "Bonn", "Ulm"], "price": [1200.5, None, -80.25], "rooms": [3, 2, 4]}
ROWS = [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": CLEAN.replace("ö", "o\u0308"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "blank rows": CLEAN.replace("\n", "\r\n  \r\n,,\r\n"),
    "spaces": CLEAN.replace(",", " , "),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": " town  price rooms\n Köln 1200.5  3 \n Bonn  ?  2\n Ulm -80.25 4\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200.5", '"$1,200.50"'),
    "excel hint": "sep=:\n" + CLEAN.replace(",", ":"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the rows only": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "N/A": CLEAN.replace(",,", ",N/A,"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
    "parquet": pd.DataFrame(EXPECTED, index=[7, 1, 3]).to_parquet(),
    "xlsx": workbook(notes=[["Read me"], ["first"]], data=ROWS),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_gives_the_clean_table(read, spelling):
    assert read(SPELLINGS[spelling]) == EXPECTED


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SPELLINGS["gzip"])))
    assert read_table("-", ReadOptions())["rooms"].tolist() == EXPECTED["rooms"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Flats by town\n\n" + CLEAN, "line 1: text above the header"),
        ("Flats,,\n,,\n" + CLEAN, "line 1: text above the header"),
        (CLEAN + "Total,1120.25,9\n", "line 5: a row of totals"),
        (CLEAN.replace("Ulm", "town,price,rooms\nUlm"), "line 4: the header again"),
        (CLEAN.replace("Köln", ",-,-\nKöln"), "line 2: only dashes"),
        (CLEAN.replace("Köln", ":--,--:,--:\nKöln").replace(",", " | "), "line 2: only dashes"),
    ],
)
def test_lines_around_the_table_are_left_out_aloud(read, content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(content) == EXPECTED


UNCLEAR = {
    "line 2 .*--encoding": (CLEAN.encode("cp1252"), {"encoding": "cp1252"}),
    "line 1 looks like data.*--names": (CLEAN.partition("\n")[2], {"names": list(EXPECTED)}),
    "line 5 has 2 fields.*--skip-lines": (CLEAN + "Kiel,3\n", {"skip_lines": [range(5, 6)]}),
    "line 5 has 4 fields.*--skip-lines": (CLEAN + "Kiel,1,5,3\n", {"skip_lines": [range(5, 6)]}),
    "line 3 has a quoted": (CLEAN.replace("Bonn", '"Kiel\nBonn'), {"skip_lines": [range(3, 4)]}),
    "line 3: 'ask' is no number.*--missing": (CLEAN.replace(",,", ",ask,"), {"missing": ["ask"]}),
    "one column.*--separator": (CLEAN.replace(",", "~"), {"separator": "~"}),
    "'old', 'new'.*--sheet": (workbook(old=ROWS[:2], new=ROWS), {"sheet": "new"}),
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_unclear_file_names_the_flag_that_settles_it(read, message):
    content, options = UNCLEAR[message]
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options) == EXPECTED


BROKEN = {
    "is empty": b"",
    "no rows": "a,b\n",
    "cannot be unpacked": SPELLINGS["gzip"][:-12],
    "cannot be unpacked: File is not a zip": SPELLINGS["xlsx"][:-100],
    "Parquet file is damaged": SPELLINGS["parquet"][:-20],
    "holds 2 files": zipped(CLEAN, CLEAN),
    "old xls": b"\xd0\xcf\x11\xe0" + bytes(50),
    "looks like JSON": '[{"a": 1, "b": 2}]',
    "'a' has decimal points but 'b' has decimal commas": "a;b\n1.5;2,5\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_broken_file_is_refused(read, message):
    with pytest.raises(ValueError, match=message):
        read(BROKEN[message])


def test_repeated_and_absent_names_lose_no_column(read):
    with pytest.warns(UserWarning, match="has no name|repeats the name"):
        table = read(",a,a,a_3\n0,1,2,3\n")
    assert table == {"column1": [0], "a": [1], "a_3_": [2], "a_3": [3]}


def test_header_of_numbers_needs_the_flag(read):
    with pytest.raises(ValueError, match="--header"):
        read("2023,2024\n5,6\n")
    assert read("2023,2024\n5,6\n", header=True) == {"2023": [5], "2024": [6]}
    assert read("2023,2024\n5,6\n", header=False) == {"column1": [2023, 5], "column2": [2024, 6]}


def test_line_numbers_survive_quoted_breaks_and_long_files(read):
    content = 'a,b\n"two\nlines",1\n\n' + "x,1\n" * 25_000 + "x,oops\n"
    with pytest.raises(ValueError, match="line 25005: 'oops'"):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("# made by hand, in May, for a test\n" + CLEAN, "line 1: a comment"),
        ("#made,by,hand\n#in May\n" + CLEAN, "line 1 and 1 more: a comment"),
        (CLEAN.replace("Bonn", "# checked, twice, today\nBonn"), "line 3: a comment"),
        (CLEAN + "\nSource: the land registry\n", "line 6: text below the table"),
        (CLEAN + "(3 rows)\n", "line 5: text below the table"),
    ],
)
def test_comments_and_footnotes_are_left_out_aloud(read, content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(content) == EXPECTED


def test_names_and_values_may_start_like_a_comment(read):
    assert read("#,n\n#f00,1\nred,2\n") == {"#": ["#f00", "red"], "n": [1, 2]}
    assert read("tag,n\n# 1 fan,1\na,2\nb,3\n")["tag"] == ["# 1 fan", "a", "b"]
    assert read("# of rooms,n\n7,1\n8,2\n") == {"# of rooms": [7, 8], "n": [1, 2]}
    assert read("#id,n\n7,1\n8,2\n") == {"#id": [7, 8], "n": [1, 2]}


def test_single_quotes_are_quotes_and_apostrophes_are_not(read):
    assert read("town,n\n'Ulm, Donau','1'\n'L''Aquila','2'\n") == {
        "town": ["Ulm, Donau", "L'Aquila"],
        "n": [1, 2],
    }
    towns = ["'s-Hertogenbosch", "L'Aquila", "'t Zand"]
    assert read("town,n\n" + "".join(f"{town},1\n" for town in towns))["town"] == towns


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "columns",
    [
        {"a": ["'x'", "'tis", "y", "dogs'", "w"], "b": list("vwxyz")},
        {"a": list("vwxyz"), "b": ["'x'", "'tis", "y", "dogs'", "w"]},
        {"a": ["'x'", "'tis", "y"], "b": ["'y'", "dogs'", "z"]},
        {"a": ["'x'", "'y'", "p,;\tq"], "b": list("xyz")},
    ],
)
def test_apostrophes_join_no_lines_and_no_fields(read, columns, separator):
    assert read(pd.DataFrame(columns).to_csv(index=False, sep=separator)) == columns


def test_single_quotes_may_hold_a_line_break(read):
    assert read("a,n\n'x',1\n'y\nz',2\n") == {"a": ["x", "y\nz"], "n": [1, 2]}


def test_a_long_field_in_the_first_lines(read):
    csv.field_size_limit(2**17)  # as in a new process
    assert read(f"a,n\n{'x' * 140_000},1\nb,2\n")["n"] == [1, 2]


def test_quotes_after_a_backslash(read):
    assert read('say,n\n"a \\"b\\", c",1\n')["say"] == ['a "b", c']


@pytest.mark.parametrize(
    "content",
    ['"","n","ok"\n"1",5,"a"\n"2",6,"b"\n', '"n" "ok"\n"1" 5 "a"\n"2" 6 "b"\n'],
    ids=["write.csv", "write.table"],
)
def test_row_names_of_r_are_labels_unless_asked_for(read, content):
    with pytest.warns(UserWarning, match="column 1 has no name"):
        assert read(content) == {"column1": ["row 1", "row 2"], "n": [5, 6], "ok": ["a", "b"]}
    with pytest.warns(UserWarning, match="column 1 has no name"):
        assert read(content, columns=["column1"])["column1"] == [1, 2]


def test_absent_last_fields_are_missing(read):
    with pytest.warns(UserWarning, match="line 3: fewer than 3 fields"):
        assert read("a\tb\tc\n1\t2\tx\n3\t4\n5\t6\ty\n")["c"] == ["x", None, "y"]


@pytest.mark.parametrize("options", [{"ignore": ["day"]}, {"columns": ["n"]}])
def test_a_column_that_is_left_out_raises_no_doubt(read, options):
    assert read("day,n\n01/02/2024,1\n", **options) == {"day": ["01/02/2024"], "n": [1]}


def test_parquet_keeps_its_text_unless_told(read):
    content = pd.DataFrame({"code": ["07", None, "1.5"], "n": [1, 2, 3]}).to_parquet()
    assert read(content, numeric=["n"]) == {"code": ["07", None, "1.5"], "n": [1, 2, 3]}
    assert read(content, numeric=["code", "n"]) == {"code": [7, None, 1.5], "n": [1, 2, 3]}
