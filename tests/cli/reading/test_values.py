"""A column that looks like numbers is read as such, or a message names it and the remedy."""

import datetime

import pytest

FEBRUARY_1 = datetime.datetime(2024, 2, 1)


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
        (["$1.2M", "$900K", "$3bn", "$5"], [1.2e6, 9e5, 3e9, 5]),
        (["1.5k", "2M", "900"], [1500, 2e6, 900]),
        (["$20,100", "-$3", "$ -"], [20100, -3, 0]),
        (["1.200,- €", "12,50 €"], [1200, 12.5]),
        (["CHF 3.\u2013", "CHF 1'200.50"], [3, 1200.5]),
        (["USD 5", "6.50 USD"], [5, 6.5]),
        (["R$ 1.200,50", "R$ 3"], [1200.5, 3]),
        (["11.2023", "12.2023"], [11.2023, 12.2023]),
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
        (["3+", "1", "2"], "--ordinal x 1 2 3[+] ", {"nominal": ["x"]}, "3+"),
        (["<1", "1", "2"], "--ordinal x '<1' 1 2 ", {"nominal": ["x"]}, "<1"),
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


@pytest.mark.parametrize(
    ("written", "unit", "values"),
    [
        (["50.5 kg", "60kg", "NA", "0"], "kg", [50.5, 60, None, 0]),
        (["20°C", "-3 °C"], "°C", [20, -3]),
        (["12 m²", "1 300 m²"], "m²", [12, 1300]),
        (["5m", "6m"], "m", [5, 6]),
        (["300K", "310K"], "K", [300, 310]),
        (["3-star", "4-star"], "star", [3, 4]),
        (["2 days", "1 day"], "days", [2, 1]),
        (["8,5 l/100km", "6 l/100km"], "l/100km", [8.5, 6]),
        (["12 years old", "1 year old"], "years old", [12, 1]),
        (["$5/hr", "$7.5/hr"], "/hr", [5, 7.5]),
    ],
)
def test_a_shared_unit_is_dropped_aloud(read_column, written, unit, values):
    with pytest.warns(UserWarning, match=f"read as numbers in '.*{unit}'; --nominal"):
        assert read_column(written) == values


def test_a_word_among_values_with_a_unit(read_column):
    written = ["5 kg", "unknown", "7 kg"]
    with pytest.warns(UserWarning, match="line 3: 'unknown'.*--missing 'unknown'"):
        assert read_column(written) == written
    with pytest.warns(UserWarning, match="in 'kg'"):
        assert read_column(written, missing=["unknown"]) == [5, None, 7]


def test_dollars_have_thousands_and_euros_may_have_decimals(read):
    assert read('pay,n\n"$20,100",1\n"$21,107",2\n')["pay"] == [20100, 21107]
    with pytest.raises(ValueError, match="--decimal"):
        read("litre;n\n1,659 €;1\n1,702 €;2\n")


@pytest.mark.parametrize(
    "written",
    [
        ["50 kg", "600 g", "70 kg"],
        ["50 kg", "60 kg", "71"],
        ["50%", "0.5", "20%"],
        ["$5", "€6", "£7"],
        ["3G", "4G", "5G"],
        ["18-24", "65+", "<18"],
        ["5'11", "6'0", "5'2"],
        ["1/2", "3/4", "1 1/2"],
        ["1.5±0.2", "2.5±0.1", "3.5±0.3"],
        ["'123", "'124", "'125"],
    ],
    ids=" ".join,
)
def test_what_only_looks_like_numbers_is_named(read_column, written):
    with pytest.warns(UserWarning, match="column 'x', line 2.*look like numbers.*--ordinal"):
        assert read_column(written) == written
    assert read_column(written, nominal=["x"]) == written


@pytest.mark.parametrize(
    "written",
    [
        ["A1", "A2", "A3"],
        ["Room 12", "Room 13", "Room 14"],
        ["10.0.0.1", "10.0.0.2", "192.168.1.1"],
        ["12 Main St", "14 High St", "3 Oak Rd"],
        ["-a", "-b", "-a"],
    ],
    ids=" ".join,
)
def test_labels_with_digits_stay_as_they_are(read_column, written):
    assert read_column(written) == written
