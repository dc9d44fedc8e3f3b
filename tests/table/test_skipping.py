import numpy as np
import pytest

from flexi_jax.table.skipping import REMEDIES
from tests.support.tables import coded, on_each

ROWS = np.arange(1000)
SHUFFLED = np.random.default_rng(0).permutation(ROWS)


def reason(name, values, *args, **options):
    outcome = coded(name, values, *args, **options)
    return outcome if isinstance(outcome, str) else None


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("a", ROWS, "row number"),
        ("a", ROWS[:20] + 1, "row number"),
        ("a", SHUFFLED + 1.0, "row number"),
        ("a", SHUFFLED[:200], "row number"),
        ("invoice", ROWS + 536_365, "row number"),
        *[
            (name, SHUFFLED[:30], "row number")
            for name in ("RowNumber", "instant", "", "...1", "rownames", "__index_level_0__")
        ],
        ("row", np.arange(1950, 2021), "row number"),
        ("customer_id", SHUFFLED * 977, "identifier"),
        ("customer_id", np.tile(ROWS[:500], 2), None),
        ("a", np.tile(ROWS[:500], 2) * 2, None),
        ("a", ROWS[:19], None),
        ("a", np.arange(1700, 2021), None),
        ("a", np.arange(-50, 50), None),
        ("a", np.append(ROWS[:-2], [0.5, 999]), None),
        ("a", np.append(ROWS, np.nan), None),
        ("a", np.append(ROWS, np.inf), None),
        ("score", SHUFFLED[SHUFFLED < 100][:25], None),  # all differ in one table of 27
        ("price", SHUFFLED * 977, None),
        ("seconds", 1_700_000_000 + 60 * ROWS, None),
        ("day", 20240000 + np.add.outer(np.arange(1, 13) * 100, np.arange(1, 29)).ravel(), None),
        ("day", ROWS.astype("M8[D]"), None),
    ],
)
def test_row_numbers_however_the_rows_are_split(name, values, expected):
    assert expected is None or expected in REMEDIES
    assert reason(name, values) == (None if expected == "row number" else expected)
    assert reason(name, values, skip_row_numbers=True) == expected
    assert reason(name, values, skip_row_numbers=True, asked={name}) is None
    for parts in (np.array_split(values, 2), [values[::2], values[:0], values[1::2]]):
        verdicts = on_each(parts, lambda x, gather: reason(name, x, gather, skip_row_numbers=True))
        assert verdicts == [expected] * len(parts)


def test_text_that_is_asked_for_is_used_if_it_can_be():
    names = [f"note {row}" for row in range(30)]
    assert reason("a", names) == "identifier"
    assert reason("a", names, asked={"a"}) == "no value reaches min_support"
    assert reason("a", names, asked={"a"}, min_support=1) is None
    assert reason("a", names + [None] * 10, asked={"a"}) is None
