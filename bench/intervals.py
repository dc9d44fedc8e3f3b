"""How often the 95% intervals of `evaluate` hold the truth: `python -m bench.intervals`.

The target is noise, half of it drawn per group, so every rule's true mean is 0 and true rate 30%.
"""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

import flexi_jax as fx

RATE = 0.3
RULES = ["of_row > 0.7", "of_group > 0.5", "of_row > 0.5 and of_group > 0.3"]
# From a random generator to the size of each group.
SIZES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "100 even groups": lambda _: np.full(100, 20),
    "100 very uneven groups": lambda random: np.ceil(random.lognormal(1.5, 1.8, 100)).astype(int),
    "1,000 pairs": lambda _: np.full(1000, 2),
    "15 groups": lambda _: np.full(15, 130),
    "One dominant weight": lambda _: np.ones(2000, int),
}


def coverage(kind: str, n_tables: int, count_groups: bool = True) -> np.ndarray:
    """The share of intervals that cover, for means and for rates. A missing one does not."""
    covered = []
    for seed in range(n_tables):
        random = np.random.default_rng(seed)
        sizes = SIZES[kind](random)
        group = np.repeat(np.arange(len(sizes)), sizes)
        noise = (random.normal(size=len(sizes))[group] + random.normal(size=len(group))) / 2**0.5
        data = {
            "of_row": random.random(len(group)),
            "of_group": random.permutation(np.linspace(0, 1, len(sizes)))[group],
            "number": noise,
            "event": noise < NormalDist().inv_cdf(RATE),
        }
        weights = np.r_[1e4, np.ones(len(group) - 1)] if sizes.max() == 1 else None
        groups = group if count_groups and sizes.max() > 1 else None
        rated = fx.evaluate(data, ["number", "event"], RULES, weights=weights, groups=groups)
        for subgroup in rated:
            pairs = zip((shift.interval for shift in subgroup.shifts), (0, RATE), strict=True)
            covered.append([bool(ends) and ends[0] <= truth <= ends[1] for ends, truth in pairs])
    return np.mean(covered, axis=0)


def main() -> None:
    print("| Rows | Means | Rates | Means, without `groups=` |\n|---|---:|---:|---:|")
    for kind in SIZES:
        shares = *coverage(kind, 1000), coverage(kind, 1000, count_groups=False)[0]
        print(f"| {kind} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
