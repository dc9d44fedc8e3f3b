"""Random tables of one size, so that the tests of the search share their programs."""

import numpy as np

import flexi_jax as fx

N = 1500
NARROW = {"beam_width": 8, "n_initial_bins": 6, "progress": False}
PAPER = {"max_overlap": 1.0, "polish": False}


def random_table(seed, n=N):
    """A table, and a numeric target that depends on all its columns."""
    random = np.random.default_rng(seed)
    table = {
        "x": random.normal(size=n).round(2),
        "gappy": np.where(random.random(n) < 0.1, np.nan, random.exponential(size=n).round(1)),
        "count": random.integers(12, size=n).astype(float),
        "colour": random.choice(["red", "green", "blue", "grey", "pink"], n),
    }
    signal = (
        1.0 * (table["x"] > 0.3) * (table["count"] < 8)
        + 0.7 * np.isin(table["colour"], ["red", "blue"])
        + 0.5 * (table["gappy"] < 0.6)
    )
    return table, signal + random.normal(size=n)


def mine(table, y, **options):
    return fx.mine(table, y, **NARROW | options)


def masks(result, table):
    return [subgroup.mask(table) for subgroup in result]
