"""The timed benchmarks draw the right conclusions from their figures."""

import sys

import pandas as pd

from bench.exploring import page as exploring_page
from bench.peers import remote
from bench.speed import page as speed_page


def run_of(**tasks):
    return {"software": "it", "machine": "here", "peak_bytes": 10**8, "tasks": tasks}


def warm(a, b):
    return run_of(a={"warm": [a / 2, a, 99], "quality": 1}, b={"warm": [b], "quality": 3})


def test_the_headline_is_against_the_search_alone():
    figures = {
        "machine": "here",
        "credit": "",
        "flexi_jax": [
            {
                "paper": warm(0.1, 0.4),
                "prepared": warm(0.05, 0.2),
                "default": warm(1, 1),
                "discover": warm(2, 2),
            }
        ],
        "subdisc": run_of(
            a={"search": 1, "conversion": 3, "quality": 2},
            b={"search": 16, "conversion": 20, "quality": 4},
        ),
        "pysubgroup": run_of(
            a={"seconds": 5, "stopped": False}, b={"seconds": 80, "stopped": True}
        ),
    }
    text = speed_page.render(figures)
    assert text.startswith("**A warm call is 20 times as fast as SubDisc's search alone**")
    assert "(10 to 40 times)" in text and "it is 60 times" in text and "50 to 75%" in text
    assert "| a | 0.1 s | 10x | 40x | 50x | 20x | 10x | 20x |" in text
    assert "| 0.2 s | 20x | 60x | > 100x | 40x | 5x | 10x |" in text and "**40 times**" in text


def test_exploring_takes_our_median_and_subdiscs_faster_strategy():
    ten = {"empty": [{"a": x, "b": 1} for x in (1, 2, 9)], "filled": [{"a": 0.25, "b": 0.25}]}
    first = {"mine": {"empty": [4], "filled": [0.7]}}
    figures = {
        "machine": "here",
        "flexi_jax": [{"software": "it", "ten_calls": {"T": ten}, "first_call": first}],
        "subdisc": {"T": {"one": {"a": 1, "b": 6}, "other": {"a": 3, "b": 2}}},
    }
    text = exploring_page.render(figures)
    assert "of T | 3.0 s | 0.50 s | 5.0 s |" in text
    assert "Adult | 4.0 s | 0.70 s |  |" in text


def which_version(tables, column):
    import flexi_jax

    return flexi_jax.__doc__, tables[0][column].sum()


def test_a_remote_call_imports_the_source_that_it_is_given(tmp_path):
    (tmp_path / "flexi_jax.py").write_text('"other"')
    job = sys.executable, f"{__name__}:which_version", [pd.DataFrame({"x": [1, 2]})]
    assert remote.call(*job, source=tmp_path, column="x") == ["other", 3]
