import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

from flexi_jax.processes import alone
from flexi_jax.table.coding import Coder
from flexi_jax.table.frames import Table


def on_each(parts, work):
    """Runs work(part, gather) on one thread per part; gives each outcome or error."""
    barrier, slots = threading.Barrier(len(parts), timeout=10), [None] * len(parts)

    def run(rank):
        def gather(x):
            slots[rank] = pickle.dumps(x)
            barrier.wait()
            gathered = list(map(pickle.loads, slots))
            barrier.wait()
            return gathered

        return work(parts[rank], gather)

    with ThreadPoolExecutor(len(parts)) as pool:
        futures = [pool.submit(run, rank) for rank in range(len(parts))]
        return [future.exception() or future.result() for future in futures]


def coded(name, values, gather=alone, min_support=10, nominal=(), **options):
    table = Table({name: values}, nominal=nominal)
    return Coder(table, None, None, 256, 254, min_support, gather, **options).code(name)
