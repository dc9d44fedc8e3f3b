"""A file as people save it gives the clean table, or a message that says what to do."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from flexi_jax.cli.reading import ReadOptions, read_table

CLEAN = "town,price,rooms\nKöln,1200.5,3\nBonn,,2\nUlm,-80.25,4\n"
EXPECTED = {"town": ["Köln", "Bonn", "Ulm"], "price": [1200.5, None, -80.25], "rooms": [3, 2, 4]}
ROWS = [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]
FEBRUARY_1 = datetime.datetime(2024, 2, 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(str(path), ReadOptions(**options))
        return {
            name: [None if pd.isna(value) else value for value in column.tolist()]
            for name, column in table.items()
        }

    return read


@pytest.fixture
def read_column(read):
    def read_column(values, **options):
        lines = ["x;label", *(f"{value};a" for value in values)]
        return read("\n".join(lines), **options)["x"]

    return read_column


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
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


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ([2**63 - 1, "", 2**53 + 1], [2**63 - 1, None, 2**53 + 1]),
        ([2**64 - 1, 1], [2**64 - 1, 1]),
        (["1\u00a0234,5", "\u22122", "\uff13"], [1234.5, -2, 3]),
        (["1,234", "12,34,567"], [1234, 1234567]),
        (["1.234", "0.125", "1e3", "-inf"], [1.234, 0.125, 1000, -float("inf")]),
        (["5%", "12.5 %"], [5, 12.5]),
        (["TRUE", "false", "?"], [True, False, None]),
        (["None", "gold", "-"], ["None", "gold", "-"]),
        (["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        (["5:15", "", "1:30:10 PM"], [datetime.time(5, 15), None, datetime.time(13, 30, 10)]),
        (["5:15", "25:10"], ["5:15", "25:10"]),
        (["01/02/2024", "13/02/2024"], [FEBRUARY_1, FEBRUARY_1.replace(day=13)]),
        (["2/1/24", "2/13/24 1:00 PM"], [FEBRUARY_1, FEBRUARY_1.replace(day=13, hour=13)]),
        (["1 Feb 2024", "2024-02-01", ""], [FEBRUARY_1, FEBRUARY_1, None]),
        (["2024-02-01T02:00+02:00"], [FEBRUARY_1.replace(tzinfo=datetime.UTC)]),
    ],
)
def test_column_types(read_column, written, values):
    assert read_column(written) == values


@pytest.mark.parametrize(
    ("written", "flag", "options", "value"),
    [
        (["1.234", "12"], "--decimal", {"decimal": ","}, 1234),
        (["1.234", "12"], "--decimal", {"decimal": "."}, 1.234),
        (["1,234", "12"], "--decimal", {"decimal": ","}, 1.234),
        (["01/02/2024"], "--date-order", {"date_order": "dmy"}, FEBRUARY_1),
        (["02/01/2024"], "--date-order", {"date_order": "mdy"}, FEBRUARY_1),
        (["3+", "1", "2"], "--nominal", {"nominal": ["x"]}, "3+"),
        (["10²", "1", "2"], "--nominal", {"nominal": ["x"]}, "10²"),
        (["€5", "$1", "€2"], "--nominal", {"nominal": ["x"]}, "€5"),
        (["2024-02-30", "2024-02-01"], "--missing", {"missing": ["2024-02-30"]}, None),
    ],
)
def test_unclear_column_names_the_flag_that_settles_it(read_column, written, flag, options, value):
    with pytest.raises(ValueError, match=rf"column 'x', line \d.*{flag}"):
        read_column(written)
    assert read_column(written, **options)[0] == value


@pytest.mark.parametrize(
    ("written", "warning", "values"),
    [
        (["01234", "1234"], "codes like '01234'", ["01234", "1234"]),
        ([2**64, 1], "exceeds 64 bits", [str(2**64), "1"]),
        (["NA", "DE"], "--missing NA", ["NA", "DE"]),
        (["yes", "Yes."], "different levels", ["yes", "Yes."]),
        (["(5)", "7-", "1"], "negative", [-5, -7, 1]),
        ([1, 2, 3, 4, 10], "line 6 is the sum", [1, 2, 3, 4, 10]),
        (["", "?"], "no values", [None, None]),
        ([*"12345abcd"], "'a' is no number.*read as text", [*"12345abcd"]),
    ],
)
def test_doubtful_column_is_read_with_a_warning(read_column, written, warning, values):
    with pytest.warns(UserWarning, match=warning):
        assert read_column(written) == values


def test_numeric_flag_overrules_codes_and_words(read_column):
    with pytest.warns(UserWarning, match="'few' is no number.*missing"):
        assert read_column(["07", "few", "many"], numeric=["x"]) == [7, None, None]


def test_a_clear_column_settles_the_decimal_mark(read):
    assert read("a;b\n1.234;0,5\n") == {"a": [1234], "b": [0.5]}
    assert read("a,b\n1.234,5\n") == {"a": [1.234], "b": [5]}


def test_workbook_numbers_say_nothing_about_numbers_stored_as_text(read):
    content = workbook(data=[["stored", "typed", "day"], [1.234, "1.234", FEBRUARY_1]])
    with pytest.raises(ValueError, match=r"'typed'.*--decimal"):
        read(content)
    assert read(content, decimal=",") == {"stored": [1.234], "typed": [1234], "day": [FEBRUARY_1]}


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
