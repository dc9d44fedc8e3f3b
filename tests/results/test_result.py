"""A result as a sequence, as text, as HTML and as a frame."""

import sqlite3
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from flexi_jax.display import frames
from flexi_jax.results import OneOf, Result, Rule
from tests.support.results import CASES, RULES, case, people, result_of

DATA = people()
SMALL = {"x": [1, 2, 3, 4], "y": ["no", "no", "no", "yes"], "z": [1.0, 2.0, 3.0, 10.0]}


def test_a_result_is_a_sequence():
    result = case("binary", DATA)
    assert [str(subgroup) for subgroup in result] == list(RULES)
    assert (len(result), result[-1], result.index(result[1])) == (3, list(result)[2], 1)
    assert isinstance(result[1:], Result)
    assert list(result[1:]) == list(result)[1:]
    assert (result.targets, result.positive, result.n_rows) == (("sick",), "yes", 400)
    with pytest.raises(IndexError, match="the result has 3"):
        result[3]


def test_a_subgroup_selects_its_rows_everywhere():
    subgroup = case("binary", DATA)[0]
    expected = (DATA["age"] > 50) & (DATA["city"] == "Oslo")
    np.testing.assert_array_equal(subgroup.mask(DATA), expected)
    assert len(pl.DataFrame(DATA).filter(subgroup.to_expression())) == expected.sum()
    database = sqlite3.connect(":memory:")
    pd.DataFrame(DATA).to_sql("people", database)
    query = f"select count(*) from people where {subgroup.to_sql()}"
    assert database.execute(query).fetchone() == (subgroup.support,)
    database.close()
    assert repr(subgroup) == f"<Subgroup {RULES[0]}: {expected.sum()} rows, quality 0.25>"


def test_the_text_table():
    result = result_of(SMALL, "y", ["x > 2", "x <= 1"], p_value=0.02, skipped={"id": "identifier"})
    assert str(result) == repr(result)
    assert str(result).splitlines() == [
        "2 subgroups in 4 rows; target y = yes; measure wracc",
        "   rule    rows  share  inside  overall  quality      p",
        "0  x > 2      2  50.0%   50.0%    25.0%   0.2500  0.020",
        "1  x <= 1     1  25.0%    0.0%    25.0%   0.1250  0.020",
        "Skipped column id (identifier): if it is a quantity, make it numeric and list it in "
        "columns=.",
    ]


def test_several_targets_show_which_moved_most():
    result = result_of(
        SMALL | {"c": [0] * 4}, ["x", "z", "c"], ["x > 3"], quality=1e-24, approximate=True
    )
    assert str(result).splitlines() == [
        "1 subgroup in 4 rows; targets x, z; measure qr",
        "   rule   rows  share  target  inside  overall     shift    quality",
        "0  x > 3     1  25.0%  z        10.00     4.00  +1.70 sd  1.000e-24",
        "                       x         4.00     2.50  +1.34 sd",
        "Qualities are approximate; QR(exact_limit=None) scores them exactly.",
        "Constant targets, left out: c.",
    ]


@pytest.mark.parametrize(
    ("offset", "unit", "inside", "overall"),
    [(1e9, 1, "1,000,000,010.00", "1,000,000,004.00"), (0, 1e-12, "1.000e-11", "4.000e-12")],
)
def test_figures_show_enough_digits_to_differ(offset, unit, inside, overall):
    result = result_of(SMALL, (np.array(SMALL["z"]) + offset) * unit, ["x > 3"])
    assert str(result).split()[-3:-1] == [inside, overall]


def test_a_rare_class_does_not_print_as_zero():
    x = np.arange(50_000)
    assert "0.002%" in str(result_of({"x": x}, x == 0, ["x <= 9"]))


def test_long_rules_wrap_and_long_sets_print_briefly():
    towns = [f"town{i}" for i in range(30)]
    table = {"age": [30, 10], "hours": [1, 1], "city": towns[:2], "y": [True, False]}
    rule = f"age > 20 and hours <= 45.5 and city in {{{', '.join(towns)}}}"
    result = result_of(table, "y", [rule])
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 100
    assert lines[3].strip() == "and city in {town0, town1, town2, town3, … 26 more}"
    assert "print(result[0])" in lines[4]
    assert str(result[0]) == result.to_records()[0]["rule"] == rule


def test_records_are_flat():
    [record] = result_of(SMALL, "y", ["x > 2"], p_value=0.5).to_records()
    assert list(record.items()) == [
        *{"rule": "x > 2", "rows": 2, "share": 0.5, "inside": 0.5, "overall": 0.25}.items(),
        ("effect", pytest.approx(3**-0.5)),
        ("quality", 0.25),
        ("p_value", 0.5),
    ]
    record = case("joint", DATA).to_records()[0]
    assert (record["drink_level"], record["drink_inside"]) == ("tea", 1)
    assert record["sick_overall"] == np.mean(DATA["sick"] == "yes")


@pytest.mark.parametrize(
    ("wrap", "kind"),
    [(dict, pd.DataFrame), (pd.DataFrame,) * 2, (pl.DataFrame,) * 2, (pa.table, pa.Table)],
)
def test_a_frame_is_in_the_inputs_library(wrap, kind):
    result = result_of(wrap(SMALL), "z", ["x > 2", "x > 9"])
    assert isinstance(result.to_frame(), kind)
    assert result.to_frame("polars").to_dicts() == result.to_records()


def test_frames_need_a_library(monkeypatch):
    result = case("binary", DATA)
    with pytest.raises(ValueError, match="library must be one of"):
        result.to_frame("excel")
    monkeypatch.setattr(frames, "find_spec", lambda name: name if name == "pyarrow" else None)
    assert isinstance(result.to_frame(), pa.Table)
    with pytest.raises(ImportError, match=r"needs polars.*to_records"):
        result.to_frame("polars")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("name", CASES)
def test_html_has_the_figures_of_the_text(name):
    result = case(name, DATA, p_value=0.04)
    html, legend = result._repr_html_().split('<div role="note"')
    page = Page(html)
    assert page.tags.count("tr") == 4
    assert sorted(" ".join(page.texts).split()) == sorted(str(result).split())
    titles = {column.title for column in result.page().columns} - {"", "rule"}
    assert all(f">{title}</span>: " in legend for title in titles)


@pytest.mark.parametrize("text", ["<script>alert(1)</script>", "$x$", "=1+1", "&lt;"])
def test_names_and_values_stay_text_in_html(text):
    data = {text: [text, text, "a", "b"]}
    result = result_of(data, text, [Rule((OneOf(text, (text,)),))], skipped={text: text})
    page = Page(result._repr_html_())
    assert set(page.tags) <= {"div", "span", "table", "thead", "tbody", "tr", "th", "td", "br"}
    assert "".join(page.texts).count(text) == str(result).count(text) == 7
    assert all(piece.count("$") < 2 for piece in page.texts)


@pytest.mark.parametrize(
    ("target", "ends", "printed"),
    [
        ("z", (6.501, 6.504), "6.501 to 6.504"),
        ("z", (6.4, 6.6), "6.40 to 6.60"),
        ("z", (6.5, 6.5 + 1e-15), "6.50 to 6.50"),
        ("y", (0.50001, 0.50004), "50.001% to 50.004%"),
    ],
)
def test_an_interval_gets_the_digits_that_part_its_ends(target, ends, printed):
    result = result_of(SMALL, target, ["x > 2"])
    narrow = replace(result[0], shifts=(replace(result[0].shifts[0], interval=ends),))
    assert printed in str(replace(result, subgroups=(narrow,), confidence=0.95))
