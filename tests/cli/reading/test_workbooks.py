"""A sheet gives what its owner sees in it."""

import datetime
import io
import zipfile

import pytest

from tests.support.workbooks import workbook

FEBRUARY_1 = datetime.datetime(2024, 2, 1)


def test_workbook_numbers_say_nothing_about_numbers_stored_as_text(read):
    content = workbook(data=[["stored", "typed", "day"], [1.234, "1.234", FEBRUARY_1]])
    with pytest.raises(ValueError, match=r"'typed'.*--decimal"):
        read(content)
    assert read(content, decimal=",") == {"stored": [1.234], "typed": [1234], "day": [FEBRUARY_1]}


@pytest.mark.parametrize(
    "values",
    [
        [datetime.timedelta(hours=5), datetime.timedelta(hours=30, seconds=1), None],
        [datetime.timedelta(minutes=-90), datetime.timedelta(0), datetime.timedelta(days=2)],
        [FEBRUARY_1, FEBRUARY_1.replace(hour=9, second=30), None],
        [datetime.time(9, 5), None, datetime.time(23, 59, 59)],
        [True, False, None],
        [0.1 + 0.7, 1e-30, 1e22],
        [2**53, -3, None],
    ],
)
def test_stored_values_are_kept(read, values):
    assert read(workbook(data=[["x", "y", "z"], *([x, "a", "b"] for x in values)]))["x"] == values


def test_an_error_is_missing(read):
    rows = [["x", "y"], [1, "a"], ["#DIV/0!", "b"], [3, "c"]]
    assert read(workbook(data=rows))["x"] == [1, None, 3]


def test_each_merged_cell_has_the_value(read):
    rows = [["Sales by region"], ["region", "a", "b"], ["north", 1, 2], [None, 3], ["south", 5, 6]]
    with pytest.warns(UserWarning, match="line 1: text above the header"):
        table = read(workbook(data=rows, merged=["A1:C1", "A3:A4", "B4:C4"]))
    assert table == {"region": ["north", "north", "south"], "a": [1, 3, 5], "b": [2, 3, 6]}


def test_a_name_that_spans_columns_joins_the_names_below(read):
    rows = [["town", "price", None], [None, "low", "high"], ["Ulm", 1, 2], ["Bonn", 3, 4]]
    with pytest.warns(UserWarning, match="lines 1 and 2 are read as one header"):
        table = read(workbook(data=rows, merged=["A1:A2", "B1:C1"]))
    assert table == {"town": ["Ulm", "Bonn"], "price low": [1, 3], "price high": [2, 4]}


def test_a_hidden_sheet_is_read_only_on_request(read):
    content = workbook(lists=[["a", "b"], [1, 2]], data=[["c", "d"], [3, 4]], hidden=["lists"])
    assert read(content) == {"c": [3], "d": [4]}
    assert read(content, sheet="lists") == {"a": [1], "b": [2]}
    with pytest.raises(ValueError, match=r"no sheet 'Data'.*'lists', 'data'"):
        read(content, sheet="Data")


def test_open_document(read):
    def cell(number):
        return f'<table:table-cell office:value-type="float" office:value="{number}"/>'

    rows = "".join(f"<table:table-row>{cell(x)}{cell(x / 4)}</table:table-row>" for x in (1, 2))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert read(buffer.getvalue(), names=["a", "b"]) == {"a": [1, 2], "b": [0.25, 0.5]}
