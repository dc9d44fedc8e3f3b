"""The sizes of a job's device calls, and whether the job fits in memory."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.binning.base import Binning, EachCode, Profile, TableBinning
from flexi_jax.binning.optimal import FromInitialBins
from flexi_jax.codes.attributes import N_CODES, Attribute, Ordered
from flexi_jax.kernels.layout import Layout
from flexi_jax.measures import Measure
from flexi_jax.measures.tally import count_classes
from flexi_jax.mining.options import MOST_ROWS, Options, SharedOptions
from flexi_jax.phrases import by_front, keyword, option
from flexi_jax.primitives import next_power_of_two
from flexi_jax.processes import Gather, alone
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.qr_scorings import MOST_CHEAP_ROWS

_FEWEST_LANES, MOST_LANES = 16, 64
_MOST_CLASS_CELLS = 2**24
# Pairwise qr pays for every bin of a slot, used or not.
_PAIRWISE_LEVELS = 16
_BYTES_PER_CANDIDATE = 200
_BYTES_PER_ROW = 16  # for the target, a shuffled one, and the covers of a beam
_CONTAINER_LIMITS = [
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
]


def count_codes(measure: Measure) -> int:
    """The codes of a slot: `N_CODES`, or fewer if each needs room for very many classes."""
    return min(max(_MOST_CLASS_CELLS // next_power_of_two(count_classes(measure)), 32), N_CODES)


def levels_per_slot(measure: Measure, n_rows: int) -> int:
    may_be_pairwise = measure.sums_pairs(affordable=n_rows <= MOST_CHEAP_ROWS)
    return _PAIRWISE_LEVELS if may_be_pairwise else count_codes(measure) - 2


def slot_binning(binning: Binning, attributes: Sequence[Attribute]) -> Binning:
    """For ordered slots. A number of bins is rounded up, so that tables share programs."""
    if not isinstance(binning, TableBinning):
        return binning
    n_bins = max([1, *(len(x.grid.below) + 1 for x in attributes if isinstance(x, Ordered))])
    return EachCode(max(next_power_of_two(n_bins + 1), 32) - 1)


def choose_layout(
    binning: Binning, n_codes: int, n_sums: int, width: int, backend: Backend
) -> Layout:
    """As many parents and slots per call as a bounded histogram has room for."""
    intervals = _count_intervals(binning, n_codes)
    per_lane = max(n_codes, intervals) * n_sums
    wanted = min(max(next_power_of_two(width), _FEWEST_LANES), MOST_LANES)
    lanes = min(wanted, next_power_of_two(backend.table_cells // per_lane + 1) // 2 or 1)
    # A CPU adds up the sums of one slot's intervals at a time, but keeps the scores of all.
    per_slot = lanes * (max(n_codes * n_sums, intervals) if backend.sequential else per_lane)
    slots = min(
        backend.block_slots, next_power_of_two(backend.table_cells // per_slot + 1) // 2 or 1
    )
    return Layout(n_codes, slots, lanes, backend)


def count_temporary_bytes(backend: Backend) -> int:
    """A bound for one call: a step of a histogram and a table, each in a few forms."""
    return 12 * (backend.step_cells + backend.table_cells)


def check_rows(n_rows: int, gather: Gather = alone) -> None:
    """Refuse a table so long that it cannot be counted, or not even one column of it be read."""
    if (total := sum(gather(n_rows))) > MOST_ROWS:
        raise ValueError(f"the table has {total:,} rows, but counts hold {MOST_ROWS:,}; sample it")
    remedy = "sample the rows, or spread them over several machines with mesh="
    _refuse_beyond(min(gather(_host_memory())), {remedy: _BYTES_PER_ROW * n_rows}, gather)


def check_fits(
    options: object,
    measure: Measure,
    n_rows: int,
    n_columns: int,
    shards: Shards,
    backend: Backend,
) -> None:
    """Refuse a search whose largest arrays are sure to be too large.

    A verb without `SharedOptions` searches nothing and holds a column at a time, for which
    `check_rows` is enough.
    """
    if not isinstance(options, SharedOptions):
        return
    on_host: dict[str, int] = {}
    by_rows = (3 * n_columns + _BYTES_PER_ROW) * shards.run
    spread = by_front(", or spread the rows with mesh=")
    on_device = {f"leave columns out with {keyword('ignore')}{spread}": by_rows}
    if isinstance(options, Options):
        on_host = _ranking_on_host(options, measure, n_columns, shards.n_rows)
        on_device |= _ranking_on_device(options, measure, n_rows, backend)
    at_peak = by_rows + count_temporary_bytes(backend)
    on_device["use fewer columns or rows, or a device with more memory"] = at_peak
    refuse_beyond_memory(on_host, on_device, shards)


def _ranking_on_host(
    options: Options, measure: Measure, n_columns: int, n_rows: int
) -> dict[str, int]:
    n_codes, depth = count_codes(measure), min(options.depth, n_columns)
    per_parent = n_columns * max(n_codes, _count_intervals(options.binning, n_codes))
    candidates = per_parent + (depth - 1) * options.beam_width * min(per_parent, 32 * n_columns)
    per_candidate = _BYTES_PER_CANDIDATE + 8 * depth
    return {
        f"lower {option('beam_width')} or {option('depth')}": candidates * per_candidate,
        f"lower {option('top_k')}": min(options.top_k, candidates) * n_rows // 2,
        f"lower {option('n_permutations')}": 64 * options.n_permutations,
    }


def _ranking_on_device(
    options: Options, measure: Measure, n_rows: int, backend: Backend
) -> dict[str, int]:
    n_codes = count_codes(measure)
    cells = _count_intervals(options.binning, n_codes) * count_classes(measure)
    needs = {f"lower {option('n_initial_bins')}, or use fewer targets": 12 * cells}
    if measure.sums_pairs(affordable=False):
        bins = max(count_bins(options.binning, n_codes), _PAIRWISE_LEVELS)
        remedy = f'lower {option("n_initial_bins")}, or use QR("lowrank")'
        needs[remedy] = 12 * n_rows * backend.block_slots * bins
    return needs


def refuse_beyond_memory(
    on_host: dict[str, int], on_device: dict[str, int], shards: Shards
) -> None:
    """Each entry maps a remedy to the bytes that it would cut. All processes decide alike."""
    host, device = np.min(shards.gather(_memory(shards.devices[0])), axis=0).tolist()
    _refuse_beyond(host, on_host, shards.gather)
    _refuse_beyond(device, on_device, shards.gather)


def _refuse_beyond(memory: float, needs: dict[str, int], gather: Gather) -> None:
    for remedy, size in needs.items():
        if (size := max(gather(size))) > memory:
            raise ValueError(
                f"this job needs about {size / 1e9:,.1f} GB of memory, but there are "
                f"{memory / 1e9:,.1f} GB; {remedy}"
            )


def _memory(device: Any) -> tuple[float, float]:
    """The bytes of the host and of the device, as far as they are known."""
    host = _host_memory()
    return host, (device.memory_stats() or {}).get("bytes_limit", host)


def _host_memory() -> int:
    if not hasattr(os, "sysconf"):  # Windows
        return 2**37
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            sizes.append(int(path.read_text()))
    return min(sizes)


def _count_intervals(binning: Binning, n_codes: int) -> int:
    b = count_bins(binning, n_codes)
    return b * (b + 1) // 2 if isinstance(binning, FromInitialBins) else b


@lru_cache
def count_bins(binning: Binning, n_codes: int) -> int:
    if isinstance(binning, TableBinning):
        return n_codes - 1
    counts = jax.ShapeDtypeStruct((n_codes, 1), jnp.int32)
    classes = jax.ShapeDtypeStruct((n_codes, 2, 1), jnp.int32)
    positions = jax.ShapeDtypeStruct((n_codes - 1, 2), jnp.float32)
    shapes = counts, classes, counts, positions
    return len(jax.eval_shape(lambda *arrays: binning.edges(Profile(*arrays)), *shapes)) - 1
