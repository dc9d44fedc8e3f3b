"""One of two processes on loopback: `python -m tests.processes.worker PORT PROCESS FOLDER`.

It saves what each case gives on its share of the rows. Then process 1 dies in mid-search.
"""

import pickle
import sys
import time
import traceback
from contextlib import contextmanager
from functools import partial
from itertools import chain, count, cycle
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np

from flexi_jax.runtime import exchange
from flexi_jax.runtime.programs import program
from tests.processes import cases, sources

HEARTBEAT_SECONDS = 20
# At which share of a call's roll calls process 1 goes wrong.
MOMENTS = (0, 0.1, 0.3, 0.5, 0.8, 1)
ERRORS = dict(zip(MOMENTS, cycle([KeyError, MemoryError, KeyboardInterrupt])))


def attempt(call, *args, **kwargs):
    try:
        return call(*args, **kwargs)
    except BaseException as error:
        traceback.print_exc()  # into the log
        return error


@contextmanager
def before_roll_call(number, action):
    """Yields a counter of the roll calls."""
    roll_call, counter = exchange._roll_call, count()

    def disturbed(*args):
        if next(counter) == number:
            action()
        return roll_call(*args)

    with patch.object(exchange, "_roll_call", disturbed):
        yield counter


def fail(error):
    raise error("by accident")


def failures(process, mesh):
    search = partial(cases.mine, "binary", cases.share_of(process), mesh)
    for words, mistake in cases.MISTAKES.items():
        yield words, attempt(search, **(mistake if process else {}))
    yield "faulty measure", attempt(search, measure=cases.Faulty(), polish=False)
    yield "mended measure", search(measure=cases.Faulty(), polish=False)

    search()  # compiling takes roll calls of its own
    with before_roll_call(None, None) as counter:
        search()
    last = next(counter) - 1
    stray = partial(exchange.agree, "a stray step")
    for moment, error in ERRORS.items():
        for name, action in (("error", partial(fail, error)), ("stray", stray)):
            with before_roll_call(round(moment * last) if process else None, action):
                outcome = attempt(search)
            yield (name, moment), outcome


@program(static_argnames="times")
def add_up(rows, shift, times):
    if jax.process_index() == 1 and times == 3 and not add_up.__dict__.get("has_failed"):
        add_up.has_failed = True
        raise OverflowError
    return rows.sum() * times + shift


def programs(process, mesh):
    rows = jax.make_array_from_process_local_data(
        jax.NamedSharding(mesh, jax.P("rows")), np.ones(2, np.int32)
    )

    @exchange.in_step
    def total(shift, times, mesh):
        return [int(add_up(rows, np.int32(shift), times))]

    yield "other values", attempt(total, process, 1, mesh)
    yield "other options", attempt(total, 0, process, mesh)
    yield "compiled by one", [attempt(total, 1, 3, mesh) for _ in range(2)]
    yield "other results", attempt(exchange.in_step(lambda mesh: [process]), mesh)


def searches(process, mesh):
    share, all_or_none = cases.share_of(process), cases.share_of(process, 0)
    for name, search in cases.SEARCHES.items():
        yield name, attempt(cases.mine, rows=share, mesh=mesh, **search)
    for name in cases.WITHOUT_ROWS:
        search = cases.SEARCHES[name]
        yield ("without rows", name), attempt(cases.mine, rows=all_or_none, mesh=mesh, **search)
    for name in cases.OTHER_VERBS:
        for rows, key in ((share, name), (all_or_none, ("without rows", name))):
            yield key, attempt(cases.other_verb, name, rows, mesh)
    hurried = {"search": "exact", "time_limit": 1e-3}
    yield "time limit", attempt(cases.mine, "binary", share, mesh, **hurried)
    yield "p-values", cases.mine("binary", share, mesh, n_permutations=3)
    messages = exchange.gather_from_processes(cases.long_message(process))
    yield "messages", messages == [b"", cases.long_message(1)]


def planted(process, mesh, thorough):
    for seed, shares in enumerate(cases.planted_shares(thorough)):
        for verb in cases.PLANTED_VERBS:
            yield (verb, seed), attempt(cases.search_planted, verb, seed, shares, process, mesh)


def main(port, process, folder, thorough):
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 1 if thorough else 2)
    jax.config.update("jax_disable_most_optimizations", not thorough)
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
    mesh = jax.make_mesh((jax.device_count(),), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
    # The searches come last, and so show that the processes recover from every failure.
    parts = [] if thorough else [part(process, mesh) for part in (programs, failures, searches)]
    parts += [] if thorough else [sources.outcomes(process, mesh, folder / "shared")]
    outcomes = {}
    for name, outcome in chain(*parts, planted(process, mesh, thorough)):
        print(f"{time.process_time():.1f} s: {name}", flush=True)  # to tell where a run hangs
        outcomes[name] = outcome
    (folder / f"{process}.pickle").write_bytes(pickle.dumps(outcomes))
    cases.mine("binary", cases.ALL_ROWS, mesh, measure=cases.Fatal())


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]), "--thorough" in sys.argv)
