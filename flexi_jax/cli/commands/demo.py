"""`flexi-jax demo`: plant two subgroups in a generated table, and find them again."""

import sys
from argparse import ArgumentParser, Namespace

import numpy as np

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.output import check_destination, write_result
from flexi_jax.phrases import spelled_as_flags

SUMMARY = "find the subgroups planted in a generated table"
USAGE = ""

_N_CUSTOMERS = 10_000
_USUAL_RATE = 0.05
_PLANTED_RATE = 0.7

Table = dict[str, np.ndarray]


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the generated table (default: 0)")
    flags.add_output(parser)


def run(args: Namespace) -> None:
    check_destination(args.output)
    table, planted = make_customers(args.seed)
    print(
        f"Of {_N_CUSTOMERS:,} generated customers, {_USUAL_RATE:.0%} cancel, "
        f"but {_PLANTED_RATE:.0%} in each of these planted groups:",
        *(f"  {description}" for description in planted),
        "The search sees only the table.\n",
        sep="\n",
        file=sys.stderr,
    )
    result = fx.discover(table, "cancelled", progress=args.progress)
    with spelled_as_flags(["alpha"]):  # as `flexi-jax discover` would print it
        write_result(result, args)
    print(file=sys.stderr)
    for description, rows in planted.items():
        overlaps = [_jaccard(rows, subgroup.mask(table)) for subgroup in result]
        best = int(np.argmax(overlaps))
        print(
            f"Finding {best} overlaps {overlaps[best]:.0%} with: {description}",
            file=sys.stderr,
        )


def make_customers(seed: int) -> tuple[Table, dict[str, np.ndarray]]:
    """Return the table, and the rows of each planted group by its description."""
    if seed < 0:
        raise ValueError("--seed must not be negative")
    random = np.random.default_rng(seed)
    table: Table = {
        "age": random.integers(18, 80, _N_CUSTOMERS),
        "plan": random.choice(["basic", "plus", "premium"], _N_CUSTOMERS),
        "region": random.choice(["north", "east", "south", "west"], _N_CUSTOMERS),
        "monthly_bill": random.uniform(10, 120, _N_CUSTOMERS).round(2),
        "support_calls": random.poisson(2, _N_CUSTOMERS),
        "data_gb": random.lognormal(2, 1, _N_CUSTOMERS).round(1),
    }
    young = (table["age"] >= 25) & (table["age"] <= 40)
    planted = {
        "aged 25 to 40, on the basic plan": young & (table["plan"] == "basic"),
        "a bill above 90, and 3 or more support calls": (
            (table["monthly_bill"] > 90) & (table["support_calls"] >= 3)
        ),
    }
    rate = np.where(np.any(list(planted.values()), axis=0), _PLANTED_RATE, _USUAL_RATE)
    table["cancelled"] = random.random(_N_CUSTOMERS) < rate
    return table, planted


def _jaccard(first: np.ndarray, second: np.ndarray) -> float:
    return float((first & second).sum() / (first | second).sum())
