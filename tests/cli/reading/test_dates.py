"""Dates, periods, times and durations, as people and their programs write them."""

import datetime
import random

import pandas as pd
import pytest

MOMENTS = {
    "2023-01-03 09:05 AM": "2023-01-03 09:05",
    "2023-01-03 12:05 a.m.": "2023-01-03 00:05",
    "2023-01-03 09:05:00,123": "2023-01-03 09:05:00.123",
    "2023:01:03 09:05:00": "2023-01-03 09:05",
    "20230103T0905": "2023-01-03 09:05",
    "2023/1/3": "2023-01-03",
    "2023年1月3日": "2023-01-03",
    "03JAN2023:10:00:00": "2023-01-03 10:00",
    "3. März 2023": "2023-03-03",
    "4 février 2023": "2023-02-04",
    "5 de mayo de 2023": "2023-05-05",
    "3rd of May 2023": "2023-05-03",
    "Monday, March 6, 2023 at 5:00 PM": "2023-03-06 17:00",
    "9999-12-31": "9999-12-31",
}
IN_UTC = {
    "2023-01-03 09:05:00 UTC": "2023-01-03 09:05Z",
    "2023-01-03 09:05:00+05:30": "2023-01-03 03:35Z",
    "2023-01-03T09:05:00.123456789-01": "2023-01-03 10:05:00.123456789Z",
    "Wed, 04 Jan 2023 09:05:00 +0100": "2023-01-04 08:05Z",
    "Tue Jan  3 09:05:00 UTC 2023": "2023-01-03 09:05Z",
    "Tue Jan 03 2023 09:05:00 GMT+0100 (Central European Time)": "2023-01-03 08:05Z",
    "04/Jan/2023:09:05:00 -0700": "2023-01-04 16:05Z",
}
PERIODS = {
    **dict.fromkeys(["2023-02", "2023M02", "02/2023", "Feb 2023", "Feb-23"], "2023-02-01"),
    **dict.fromkeys(["2023Q3", "2023-Q3", "Q3 2023", "3Q23", "Q3'23", "H2 2023"], "2023-07-01"),
    "2021-W01": "2021-01-04",
    "2020-W53-5": "2021-01-01",
}
DURATIONS = {
    "26:00:01": 93_601,
    "-0:30:00": -1800,
    "1 day, 2:00:00": 93_600,
    "-1 days +23:00:00": -3600,
    "PT1H30M": 5400,
    "P1DT0.5S": 86_400.5,
    "1h 30m": 5400,
    "45 min": 2700,
    "2 weeks": 1_209_600,
}


@pytest.mark.parametrize("forms", [MOMENTS, IN_UTC, PERIODS, {"03.2023": "2023-03-01"}])
def test_written_forms(read_column, forms):
    assert read_column(forms) == [*map(pd.Timestamp, forms.values())]


def test_durations(read_column):
    assert [value.total_seconds() for value in read_column(DURATIONS)] == [*DURATIONS.values()]


def test_hours_of_the_day(read_column):
    assert read_column(["9am", "12am"]) == [datetime.time(9), datetime.time(0)]


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m-%d-%y %H:%M",
        "%A, %d %B %Y %H:%M",
        "%b %d, %Y, %I:%M:%S %p",
        "%c",
    ],
)
def test_what_strftime_writes_is_read_back(read_column, form):
    minutes = random.Random(0).sample(range(50_000_000), 700)
    moments = [datetime.datetime(1935, 1, 1) + datetime.timedelta(minutes=x) for x in minutes]
    assert read_column([x.strftime(form) for x in moments], latest_year=2034) == moments


def test_the_century_of_a_short_year_is_stated_and_can_be_set(read_column):
    written = ["22/03/55", "13/03/89", "14/03/05"]
    with pytest.warns(UserWarning, match="1955-03-22 to 2005-03-14; --latest-year"):
        assert [day.year for day in read_column(written)] == [1955, 1989, 2005]
    assert [day.year for day in read_column(written, latest_year=2060)] == [2055, 1989, 2005]
    assert [day.year for day in read_column(written, latest_year=1999)] == [1955, 1989, 1905]


def test_a_short_year_may_be_first(read_column):
    with pytest.warns(UserWarning, match="read as 2013-01-23; give --date-order ymd"):
        assert read_column(["23.01.13"]) == [datetime.datetime(2013, 1, 23)]
    assert read_column(["23.01.13"], date_order="ymd") == [datetime.datetime(2023, 1, 13)]


def test_one_late_value_settles_the_order(read_column):
    assert read_column(["01/02/2024"] * 5000 + ["01/13/2024"])[0] == datetime.datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("written", "warning", "first"),
    [
        (["2023-01-03 09:05 EST"], r"without their zone \(EST\)", pd.Timestamp("2023-01-03 09:05")),
        (["2023-01-03", "2023-01-03 09:05Z"], "read as UTC", pd.Timestamp("2023-01-03 00:00Z")),
        (["Mar-15", "Apr-20"], "the month 2015-03.*a day", pd.Timestamp("2015-03-01")),
        (["5:15", "25:10"], "hours and minutes", pd.Timedelta(hours=5, minutes=15)),
    ],
)
def test_an_assumption_is_stated(read_column, written, warning, first):
    with pytest.warns(UserWarning, match=warning):
        assert read_column(written)[0] == first


@pytest.mark.parametrize(
    "written",
    [
        ["3-Jan", "4-Feb", "5-Mar"],
        ["2010-11", "2011-12", "2009-10"],
        ["FY21 Q1", "FY21 Q2", "FY22 Q3"],
        ["09h30", "10h15", "23h00"],
        ["2023-003", "2023-004", "2023-200"],
        ["3 maja 2023", "4 maja 2023", "5 lipca 2023"],
    ],
    ids=" ".join,
)
def test_what_only_looks_like_dates_is_named(read_column, written):
    with pytest.warns(UserWarning, match="column 'x', line 2.*look like dates.*2024-02-01"):
        assert read_column(written) == written
