"""Compile recorded calls with a vendor's compiler, and judge what it makes of them."""

import math
import re
import time
from concurrent.futures import ThreadPoolExecutor

import jax
from jax.experimental import topologies

from flexi_jax.backends import BACKENDS
from flexi_jax.mining.plan import count_temporary_bytes
from flexi_jax.runtime.cache_keys import count_cores
from tests.devices import jobs
from tests.devices.recording import planning_for, record
from tests.devices.vendors import VENDORS

# A TPU carries out a scatter one index after another. Fewer than a small table's rows do no harm.
MOST_SCATTERED = 1000
# qr adds the rows to its distinct targets before it sums over their pairs. As a product, that
# would cost rows x distinct targets, so it stays a scatter.
MAY_SCATTER = (
    "kernels/pairwise.py",
    "measures/kernel.py",
    "measures/subsample.py",
    "arrays/qr.py",
)
# Beside what `plan` reserves for one call, for functions that take all rows at once.
TEMPORARIES_PER_INPUT = 6


def check_platform(platform, every_form, names):
    """Prints a line for each program, and gives the exit status."""
    devices = topologies.get_topology_desc(**VENDORS[platform].topology).devices

    def check(call):
        start, name = time.monotonic(), call.name + " on a mesh" * call.on_a_mesh
        size, faults = judge(call, platform, devices)
        seconds = time.monotonic() - start
        print(f"{platform}  {name:40} {size / 1e6:8.1f} MB {seconds:6.1f} s", *faults, flush=True)
        return [f"{name}: {fault}" for fault in faults]

    with planning_for(platform), ThreadPoolExecutor(count_cores()) as pool:
        calls = _recorded_calls(names, platform)
        chosen = calls if every_form else largest_forms(calls)
        print(f"{platform}  compiling {len(chosen)} of {len(calls)} recorded calls", flush=True)
        failures = [fault for faults in pool.map(check, chosen) for fault in faults]
        if platform == "tpu":  # lowering is cheap, so every form is looked at for scatters
            others = [x for x in calls if not any(x is compiled for compiled in chosen)]
            failures += [
                f"{x.name}: {why}" for x in others for why in scatter_faults(x.lower(devices))
            ]
    print(
        "\n".join(f"{platform}  FAILED {x}" for x in sorted(set(failures))) or f"{platform}  passed"
    )
    return int(bool(failures))


def _recorded_calls(names, platform):
    """The calls of the named jobs, or else of all."""
    if unknown := set(names) - jobs.RUN.keys() - jobs.TRACED.keys():
        raise ValueError(f"no job is called {unknown}; choose from {[*jobs.RUN, *jobs.TRACED]}")
    jax.config.update("jax_disable_most_optimizations", True)  # only the shapes matter here
    calls = [x for name, job in jobs.RUN.items() if name in names or not names for x in record(job)]
    jax.config.update("jax_disable_most_optimizations", False)
    return calls + [
        jobs.traced(name, platform) for name in jobs.TRACED if name in names or not names
    ]


def largest_forms(calls):
    """For each program, on a mesh and without, the call with the largest arguments."""
    by_size = sorted(calls, key=lambda call: call.n_bytes)
    largest = {(call.name, call.jitted, call.on_a_mesh): call for call in by_size}
    return sorted(largest.values(), key=lambda call: call.name)


def judge(call, platform, devices):
    """The bytes of the call's temporaries, and what is wrong with it."""
    try:
        lowered = call.lower(devices)
        memory = lowered.compile(VENDORS[platform].compiler_options).memory_analysis()
    except Exception as error:
        return math.nan, [f"the compiler refuses it: {str(error)[:2000]}"]
    size, faults = memory.temp_size_in_bytes, []
    most = max(count_temporary_bytes(BACKENDS[platform]), TEMPORARIES_PER_INPUT * call.n_bytes)
    if size > most:
        faults.append(f"its temporaries take {size / 1e6:,.0f} MB, beyond {most / 1e6:,.0f}")
    return size, faults + (scatter_faults(lowered) if platform == "tpu" else [])


def scatter_faults(lowered):
    return [f"it scatters {count:,} indices at {place}" for count, place in long_scatters(lowered)]


def long_scatters(lowered):
    """The number of indices of each, and the line that it comes from."""

    def operations(parent):
        for region in parent.regions:
            for block in region:
                for operation in block:
                    yield operation
                    yield from operations(operation)

    module = lowered.compiler_ir().operation
    scatters = [x for x in operations(module) if x.operation.name == "stablehlo.scatter"]
    found = {(math.prod(x.scatter_indices.type.shape[:-1]), _source_line(x)) for x in scatters}
    return sorted(
        (count, place)
        for count, place in found
        if count > MOST_SCATTERED and not place.startswith(MAY_SCATTER)
    )


def _source_line(operation):
    own = re.search(r'flexi_jax/([\w/]+\.py)":(\d+)', str(operation.location))
    return ":".join(own.groups()) if own else "an unknown line"
