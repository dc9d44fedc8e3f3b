import gzip

import numpy as np
import pandas as pd
import pytest

from bench import datasets, report
from bench.peers.outcome import Outcome
from bench.peers.rules import Condition, Rule
from bench.peers.scoring import Scorer
from bench.tasks import Task

TABLE = pd.DataFrame(
    {
        "x": [1.0, 2.0, 3.0, 4.0, 5.0, np.nan],
        "colour": ["red", "red", "blue", "green", None, "blue"],
        "label": ["yes", "yes", "no", "no", "no", "no"],
        "amount": [8, 8, 2, 2, 2, 8],
    }
)
BINARY = Task("toy", TABLE, "label", "yes")


def between(low, high):
    return Rule((Condition("x", ">=", low), Condition("x", "<=", high)), support=high - low + 1)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        (Condition("x", "<", 3), [0, 1]),
        (Condition("x", "<=", 3), [0, 1, 2]),
        (Condition("x", ">", 3), [3, 4]),
        (Condition("x", ">=", 3), [2, 3, 4]),
        (Condition("x", "missing"), [5]),
        (Condition("colour", "present"), [0, 1, 2, 3, 5]),
        (Condition("colour", "in", ("blue", "green")), [2, 3, 5]),
    ],
)
def test_a_condition_selects_its_rows(condition, rows):
    cover = Scorer(BINARY).cover(Rule((condition,), len(rows)))
    assert np.flatnonzero(cover).tolist() == rows


def test_wracc_is_coverage_times_the_gain_in_rate():
    scorer = Scorer(BINARY)
    assert scorer.quality(between(1, 3)) == pytest.approx(3 / 6 * (2 / 3 - 2 / 6))
    assert scorer.quality(between(3, 4)) == pytest.approx(2 / 6 * (0 - 2 / 6))


def test_zscore_uses_the_standard_deviation_of_the_population():
    scorer = Scorer(Task("toy", TABLE, "amount"))
    assert scorer.quality(between(1, 2)) == pytest.approx(2**0.5 * (8 - 5) / 3)
    assert scorer.quality(between(7, 8)) == 0  # no rows, as can happen on a held-out half


def test_an_empty_place_counts_zero():
    assert Scorer(BINARY).mean_quality([between(1, 2)], places=4) == pytest.approx(2 / 9 / 4)


def test_ranking_puts_the_best_first():
    good, fair, bad = between(1, 2), between(1, 4), between(3, 5)
    assert Scorer(BINARY).ranked([fair, bad, good]) == [good, fair, bad]


def test_ranking_refuses_a_rule_that_selects_other_rows_than_claimed():
    with pytest.raises(ValueError, match="selects 2 rows"):
        Scorer(BINARY).ranked([between(1, 2)._replace(support=3)])


def test_an_outcome_survives_json():
    rule = Rule((Condition("x", "in", (np.int64(3),)), Condition("y", "<", np.inf)), 7)
    outcome = Outcome("peer", time_limit=9, seconds=[2.0], rules=[rule], peak_bytes=5)
    assert Outcome.from_json(outcome.to_json()) == outcome


@pytest.mark.parametrize(
    ("seconds", "first", "warm"), [([8, 1, 2, 6], 8, 2), ([8], 8, 8), ([], 60, 60)]
)
def test_first_and_warm_times(seconds, first, warm):
    outcome = Outcome("peer", time_limit=60, seconds=seconds)
    assert (outcome.first, outcome.warm) == (first, warm)


def test_a_set_is_read_plain_or_compressed_and_is_absent_without_all_its_files(tmp_path):
    row = "39, ?, 7, HS-grad, 9, Divorced, ?, Wife, White, Female, 0, 0, 40, Cuba, >50K"
    (tmp_path / "adult").mkdir()
    (tmp_path / "adult" / "adult.data").write_text(f"{row}\n\n")
    with pytest.raises(datasets.AbsentDataset, match=r"adult\.test") as absent:
        datasets.load("adult", tmp_path)
    assert absent.value.name == "adult"

    test_file = gzip.compress(f"|1x3 Cross validator\n{row}.\n".encode())
    (tmp_path / "adult" / "adult.test.gz").write_bytes(test_file)
    adult = datasets.load("adult", tmp_path)
    assert adult[["age", "workclass", "income"]].to_numpy().tolist() == [[39, "?", ">50K"]] * 2


def test_a_markdown_table_aligns_figures_right_and_escapes_bars():
    table = report.markdown_table(["Name", "Rows"], [["a|b", 3]])
    assert table.splitlines() == ["| Name | Rows |", "| --- | ---: |", r"| a\|b | 3 |"]


def test_replacing_a_section_leaves_the_rest_of_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Above\n<!-- speed:start -->\nold\n<!-- speed:end -->\nBelow\n")
    report.replace_section(page, "speed", "new")
    assert page.read_text() == "Above\n<!-- speed:start -->\n\nnew\n\n<!-- speed:end -->\nBelow\n"


def test_a_page_without_the_section_gains_it(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Above\n")
    report.replace_section(page, "speed", "new")
    assert page.read_text() == "Above\n\n<!-- speed:start -->\n\nnew\n\n<!-- speed:end -->\n"


def test_a_page_with_one_marker_is_left_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- speed:start -->\nProse\n")
    with pytest.raises(ValueError, match="speed:end"):
        report.replace_section(page, "speed", "new")
    assert page.read_text() == "<!-- speed:start -->\nProse\n"
