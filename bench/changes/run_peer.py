"""wise-pizza on the cubes, in the peers' environment. It prints its segments as JSON."""

import contextlib
import json
import sys
import time
from importlib.metadata import version

from wise_pizza import explain_levels

from bench.changes.cubes import COLUMNS, KINDS, make_cube


def solve(kind: str, seed: int) -> dict:
    """It is told how many causes there are, and gets only the cells that have a plan."""
    cube, causes = make_cube(KINDS[kind], seed)
    cube = cube[cube["plan"] > 0].reset_index(drop=True)
    start = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        found = explain_levels(
            cube,
            list(COLUMNS),
            total_name="actual",
            size_name="plan",
            max_segments=len(causes),
            max_depth=3,
        )
    seconds = time.perf_counter() - start
    return {"causes": [list(x["segment"].items()) for x in found.segments], "seconds": seconds}


if __name__ == "__main__":
    kind, *seeds = sys.argv[1:]
    runs = [solve(kind, int(seed)) for seed in seeds]
    print(json.dumps({"version": version("wise-pizza"), "runs": runs}))
