"""What the two processes are asked to do: searches that must work, and calls that must fail."""

import os
import warnings

import jax
import numpy as np

import flexi_jax as fx
from tests.support.devices import N_ROWS, OTHER_VERBS, SMALL, attributes, row_weights, targets

FIRST_SHARE = 301
ALL_ROWS = slice(None)


def whole_table():
    """With a level, and a column's values, that only the second share has."""
    table = attributes()
    table["colour"][:FIRST_SHARE][table["colour"][:FIRST_SHARE] == "blue"] = "grey"
    y = targets(table)
    late = np.arange(N_ROWS) >= FIRST_SHARE
    table["late"] = np.where(late, np.arange(N_ROWS) % 7, np.nan)
    y["binary"] |= (table["colour"] == "blue") & (table["count"] < 20)
    y["number"][::50] = np.nan
    y["classes"][~late & (y["classes"] == "high")] = "middle"
    return table, y


def mine(kind, rows, mesh, weighted=False, change=lambda table: table, **options):
    table, y = whole_table()
    own = change({name: column[rows] for name, column in table.items()})
    weights = row_weights()[rows] if weighted else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "21 rows are left out")
        return fx.mine(own, y[kind][rows], weights=weights, mesh=mesh, **SMALL | options)


def other_verb(name, rows, mesh):
    table, y = ({key: x[rows] for key, x in part.items()} for part in whole_table())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "21 rows are left out")
        return OTHER_VERBS[name](table, y, row_weights()[rows], mesh=mesh)


SEARCHES = {
    "wracc": {"kind": "binary"},
    "weights and missing targets": {"kind": "number", "weighted": True},
    "a class that one process lacks": {"kind": "classes", "measure": "kl", "polish": False},
    "exact qr": {"kind": "numbers", "measure": fx.QR("exact"), "polish": False, "depth": 1},
    "low-rank qr": {"kind": "numbers", "measure": fx.QR("lowrank"), "polish": False},
    "ipd": {"kind": "binary", "binning": "ipd", "polish": False},
}
PLANTED_VERBS = ("mine", "discover")
WITHOUT_ROWS = ("wracc", "weights and missing targets", "exact qr", "ipd")

# What only process 1 passes, and the words of the error on both.
MISTAKES = {
    "depth": {"depth": 0},
    "different options": {"top_k": 3},
    "different measures": {"measure": "lift"},
    "different columns": {"change": lambda table: table | {"extra": table["x"]}},
    "'x'.*one type": {"change": lambda table: table | {"x": table["colour"]}},
    "'count'": {"change": lambda table: table | {"count": table["count"][:5]}},
    "absent": {"ignore": "absent"},
    "targets or weights": {"weighted": True},
}


class Faulty(fx.WRAcc):
    """Fails once on process 1, while process 0 goes on to compile it."""

    failures = [ZeroDivisionError("in a measure")]  # noqa: RUF012

    def score(self, inside, overall):
        if jax.process_index() == 1 and self.failures:
            raise self.failures.pop()
        return super().score(inside, overall)


class Fatal(fx.WRAcc):
    """Ends process 1 when the search first scores, as a power cut would."""

    def score(self, inside, overall):
        if jax.process_index() == 1:
            os._exit(9)
        return super().score(inside, overall)


def share_of(process, first=FIRST_SHARE):
    return np.s_[first:] if process else np.s_[:first]


def planted_shares(thorough):
    """For each seed, the rows of the two processes. The last shares are very unequal."""
    firsts = np.random.default_rng(0).integers(1000, 1900, 50 if thorough else 3).tolist()
    lopsided = (12_000_000, 100_000) if thorough else (150_000, 100)
    return [*((first, 4000 - first) for first in firsts), lopsided]


def search_planted(verb, seed, shares, process=None, mesh=None):
    """With the default options, where the best rule has three conditions, each open on a side."""
    random, n_rows = np.random.default_rng(seed), sum(shares)
    # Rounded, since cuts are approximate where a process has over 131,072 distinct values.
    table = {name: random.standard_normal(n_rows, np.float32).round(4) for name in "abcd"}
    table["shop"] = random.choice(list("uvwxyz"), n_rows)
    planted = (table["a"] > -0.4) & (table["b"] < 0.5) & (table["c"] > -0.6)
    table["y"] = random.random(n_rows) < np.where(planted, 0.7, 0.2)
    rows = ALL_ROWS if process is None else share_of(process, shares[0])
    own = {name: column[rows] for name, column in table.items()}
    return getattr(fx, verb)(own, "y", mesh=mesh, progress=False)


def long_message(process):
    return np.random.default_rng(process).bytes(5_000_000 * process)
