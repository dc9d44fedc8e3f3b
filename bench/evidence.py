"""Check that planted subgroups come back and that p-values hold, and write docs/quality.md."""

from argparse import ArgumentParser
from functools import partial
from math import comb
from pathlib import Path
from statistics import median

import flexi_jax as fx
from bench import planted, report, tasks
from bench.isolation import measured
from bench.peers.scoring import jaccard

N_SEEDS, LEAST_JACCARD = 10, 0.9
N_NOISE_SEEDS, NOISE_PERMUTATIONS, LEVEL = 200, 39, 0.05
NOISE_OPTIONS = {"depth": 2, "beam_width": 16}
COST_PERMUTATIONS = 100


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER", help="has Adult")
    parser.add_argument("--docs", type=Path, default=report.DOCS, metavar="FOLDER")
    arguments = parser.parse_args()
    adult = tasks.load_tasks(arguments.data, ["adult"])[0]
    method = (
        f"Measured by `python -m bench.evidence --data FOLDER` on {report.describe_machine()}, "
        f"with {report.describe_jax()}."
    )
    text = "\n\n".join([method, planted_boxes(), false_alarms(), permutation_cost(adult)])
    print(text)
    report.replace_section(arguments.docs / "quality.md", "evidence", text)


def planted_boxes() -> str:
    rows = []
    for measure in ("zscore", "wracc", "binomial"):
        for shares in (planted.EQUAL, planted.UNEQUAL):
            worst = [worst_recovery(seed, shares, measure) for seed in range(N_SEEDS)]
            found = sum(index >= LEAST_JACCARD for index in worst)
            sizes = ", ".join(f"{share:.0%}" for share in shares)
            rows.append([f"`{measure}`", sizes, f"{found} of {N_SEEDS}", f"{min(worst):.2f}"])
    header = ["Measure", "Rows per box", f"Seeds with all ≥ {LEAST_JACCARD}", "Lowest index"]
    return (
        f"**Planted boxes.** Three boxes, on two or three attributes each, lie in 20,000 rows "
        f"beside {planted.N_NOISE} noise attributes. Inside, a numeric target is one standard "
        f"deviation of its noise higher, and a binary one has the rate {planted.RATE_INSIDE} "
        f"instead of {planted.RATE_OUTSIDE}. Each box gets the highest Jaccard index with any of "
        f"the default call's ten subgroups.\n\n{report.markdown_table(header, rows, 2)}"
    )


def worst_recovery(seed: int, shares: tuple[float, ...], measure: str) -> float:
    table, y, boxes = planted.planted_boxes(seed, shares, numeric=measure == "zscore")
    masks = [subgroup.mask(table) for subgroup in fx.mine(table, y, measure=measure)]
    return min(max(jaccard(box, mask) for mask in masks) for box in boxes)


def false_alarms() -> str:
    alarms = 0
    for seed in range(N_NOISE_SEEDS):
        table, y = planted.pure_noise(seed)
        result = fx.mine(table, y, n_permutations=NOISE_PERMUTATIONS, seed=seed, **NOISE_OPTIONS)
        alarms += any(subgroup.p_value <= LEVEL for subgroup in result)
    low, high = binomial_range(N_NOISE_SEEDS, LEVEL)
    options = ", ".join(f"`{name}={value}`" for name, value in NOISE_OPTIONS.items())
    return (
        f"**Pure noise.** Of {N_NOISE_SEEDS} tables with 2,000 rows and 5 attributes, {alarms} "
        f"({alarms / N_NOISE_SEEDS:.1%}) gave any p ≤ {LEVEL}, with {NOISE_PERMUTATIONS} "
        f"permutations, {options}. An exact test gives {low} to {high} in 95% of such trials."
    )


def binomial_range(n: int, p: float) -> tuple[int, int]:
    """The 2.5% and 97.5% quantiles."""
    chances = [comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]
    low, high = (
        next(k for k in range(n + 1) if sum(chances[: k + 1]) >= q) for q in (0.025, 0.975)
    )
    return low, high


def permutation_cost(task: tasks.Task) -> str:
    def seconds(repeats: int, **options: object) -> float:
        call = partial(fx.mine, task.data, task.target, task.positive, progress=False, **options)
        return median([measured(call)[1].seconds for _ in range(1 + repeats)][1:])

    default, paper = seconds(9), seconds(9, top_k=50, max_overlap=1.0, polish=False)
    permuted = seconds(3, n_permutations=COST_PERMUTATIONS)
    return (
        f"**Cost.** On {task.table}, the default call with {COST_PERMUTATIONS} permutations takes "
        f"{report.format_seconds(permuted)} warm. That is {permuted / default:.0f} calls without "
        f"them, or {permuted / paper:.0f} under the paper's protocol."
    )


if __name__ == "__main__":
    main()
