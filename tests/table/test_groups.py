import threading

import numpy as np
import pandas as pd
import pytest

from flexi_jax.table.frames import Table
from flexi_jax.table.groups import read_groups

DATA = {"month": [1, 2, 1, 1], "day": [7.5, 7.5, 9, 7.5], "school": ["b", "a", "b", "c"]}


@pytest.mark.parametrize(
    ("given", "codes", "used"),
    [
        ("month", [0, 1, 0, 0], set()),
        ("school", [1, 0, 1, 2], {"school"}),
        (["month", "day"], [0, 2, 1, 0], set()),
        (["x", "y", "y", "x"], [0, 1, 1, 0], set()),
        (np.array([2**62, -(2**62), 2**62, 2**62 + 1]), [1, 0, 1, 2], set()),
        (np.array([127, -128, 0, 0], np.int8), [2, 0, 1, 1], set()),
        (pd.to_datetime(["2024-01-02", "2024-01-01"] * 2), [1, 0, 1, 0], set()),
    ],
)
def test_equal_values_share_a_code(given, codes, used):
    groups = read_groups(Table(DATA), given)
    assert (groups.codes.tolist(), groups.n_groups, groups.used) == (codes, max(codes) + 1, used)


def test_only_the_kept_rows_have_groups():
    groups = read_groups(Table(DATA), "school", np.array([True, False, True, True]))
    assert (groups.codes.tolist(), groups.n_groups) == ([0, 0, 1], 2)


def test_missing_values_are_one_group_with_a_warning():
    with pytest.warns(UserWarning, match="2 rows have a missing value in groups="):
        assert read_groups(Table(DATA), [None, 3, None, 1]).codes.tolist() == [2, 1, 2, 0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("shool", "did you mean 'school'"),
        (np.arange(3), "3 values in groups for 4 rows"),
        (np.ones(4), "all rows in one group"),
        (np.ones((4, 2)), "one value per row"),
    ],
)
def test_bad_groups_are_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_groups(Table(DATA), given)


def test_processes_agree_on_the_codes():
    barrier, posted, found = threading.Barrier(2, timeout=30), [None, None], [None, None]

    def work(place):
        def gather(value):
            posted[place] = value
            barrier.wait()
            values = list(posted)
            barrier.wait()
            return values

        own = Table({name: values[2 * place : 2 * place + 2] for name, values in DATA.items()})
        found[place] = read_groups(own, ["school", "day"], None, gather)

    threads = [threading.Thread(target=work, args=[place]) for place in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [x.codes.tolist() for x in found] == [[1, 0], [2, 3]]
    assert [x.n_groups for x in found] == [4, 4]
