"""One of two processes on loopback: `python -m tests.process_worker PORT PROCESS FOLDER`.

It saves what each case gives on its share of the rows. Then process 1 dies in mid-search.
"""

import os
import pickle
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import flexi_jax as fx
from flexi_jax.kernels.exchange import gather_from_processes
from tests.devices_support import N_ROWS, SMALL, attributes, row_weights, targets

FIRST_SHARE = 301
HEARTBEAT_SECONDS = 20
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


SEARCHES = {
    "wracc": {"kind": "binary"},
    "weights and missing targets": {"kind": "number", "weighted": True},
    "a class that one process lacks": {"kind": "classes", "measure": "kl", "polish": False},
    "exact qr": {"kind": "numbers", "measure": fx.QR("exact"), "polish": False, "depth": 1},
    "low-rank qr": {"kind": "numbers", "measure": fx.QR("lowrank"), "polish": False},
    "ipd": {"kind": "binary", "binning": "ipd", "polish": False},
}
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


def long_message(process):
    return np.random.default_rng(process).bytes(5_000_000 * process)


def outcomes(process, mesh):
    share = np.s_[FIRST_SHARE:] if process else np.s_[:FIRST_SHARE]
    for words, mistake in MISTAKES.items():
        try:
            yield words, mine("binary", share, mesh, **(mistake if process else {}))
        except ValueError as error:
            yield words, error
    for name, search in SEARCHES.items():
        yield name, mine(rows=share, mesh=mesh, **search)
    all_or_none = ALL_ROWS if process else np.s_[:0]
    for name in WITHOUT_ROWS:
        yield ("without rows", name), mine(rows=all_or_none, mesh=mesh, **SEARCHES[name])
    yield "p-values", mine("binary", share, mesh, n_permutations=3)
    yield "messages", gather_from_processes(long_message(process)) == [b"", long_message(1)]


class Fatal(fx.WRAcc):
    """Ends process 1 when the search first scores, as a power cut would."""

    def score(self, inside, overall):
        if jax.process_index() == 1:
            os._exit(9)
        return super().score(inside, overall)


def main(port, process, folder):
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 2)
    jax.config.update("jax_disable_most_optimizations", True)
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=process,
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        shutdown_timeout_seconds=2,
    )
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
    (folder / f"{process}.pickle").write_bytes(pickle.dumps(dict(outcomes(process, mesh))))
    mine("binary", ALL_ROWS, mesh, measure=Fatal())


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
