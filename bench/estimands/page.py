"""The measured sections of docs/estimands.md."""

import textwrap
from statistics import mean

import numpy as np

from bench.estimands.experiments import DESIGNS, N_COLUMNS, N_ROWS, N_SEEDS
from bench.estimands.ours import TIMED_ROWS, TRAP_ROWS
from bench.estimands.traps import TRAPS
from bench.recording import Figures
from bench.report import format_ratio, format_seconds, markdown_table

_SAME_ROWS = 0.8  # the Jaccard index from which a finding is the planted box


def _joined(*parts: str) -> str:
    return "\n\n".join(x if x.startswith("|") else textwrap.fill(x, 100) for x in parts)


def chance(figures: Figures) -> str:
    rows = [
        (
            name,
            TRAPS[name].words,
            f"{x['findings']} of {x['tables']}",
            f"{x['covered'] / x['intervals']:.1%} of {x['intervals']}",
        )
        for name, x in figures["chance"].items()
    ]
    peer = figures["lifelines"]
    gaps = np.abs(np.divide(peer["ours"], peer["figures"]) - 1)
    return _joined(
        f"Each table has {TRAP_ROWS:,} rows and {N_COLUMNS} columns, and the estimand is the same "
        'everywhere. The search uses `direction="both"` and `alpha=0.05`. The intervals are those '
        "of its findings, and of three fixed rules on the trap's columns, on as many other rows.",
        markdown_table(["Estimand", "Trap", "Any finding", "95% intervals that cover"], rows, 2),
        "On 1,000 rows, with tied times and without, hazard ratios differ from those of lifelines "
        f"{peer['version']} by a share of at most {gaps[:, 0].max():.0e}. Their intervals' ends "
        f"are within {gaps[:, 1:].max():.1%} of its robust ones.",
    )


def effects(figures: Figures) -> str:
    rows, means = [], []
    for name, peers in figures["forest"].items():
        pairs = list(zip(ours := figures["errors"][name], peers, strict=True))
        errors = [
            mean(x["error"] for x in ours),
            mean(peer["trees"][x["findings"]] for x, peer in pairs),
            mean(peer["trees"][: x["cells"]][-1] for x, peer in pairs),
            mean(peer["forest"] for _, peer in pairs),
        ]
        means.append(errors)
        rows.append(
            [name, f"{mean(x['findings'] for x in ours):.1f}", *map("{:.3f}".format, errors)]
        )
    rows.append(["mean", "", *map("{:.3f}".format, np.mean(means, axis=0))])
    hits = [
        f"{sum(x >= _SAME_ROWS for x in indices)} of {len(indices)} seeds when {design}"
        for design, indices in figures["planted"].items()
    ]
    header = ["Effect", "Findings", "Their error", "Tree", "Larger tree", "Whole forest"]
    return _joined(
        f"All tables have {N_ROWS:,} rows and {N_COLUMNS} uniform columns. With a yes-or-no "
        "outcome, a box of a quarter of the rows with 15 points more effect is the first finding "
        f"(a Jaccard index of {_SAME_ROWS} or more) in {', and in '.join(hits)}.",
        "The table gives the root mean squared error in the true effect on other rows. The noise "
        f"has a variance of 1, and a line rests on {N_SEEDS} seed{'s' * (N_SEEDS > 1)}. Findings "
        "predict by their `adds`. The forest is econml's `CausalForestDML` with its defaults, told "
        "when the treatment is random, and the trees are fitted to its effects. For k findings, "
        "the tree has k + 1 leaves, and so as many figures. Findings overlap, so the larger tree "
        "has a leaf for each combination of them that occurs.",
        markdown_table(header, rows),
    )


def speed(figures: Figures) -> str:
    timed = figures["speed"]
    rivals = []
    for design in DESIGNS:
        ours, forest = timed["ours"][design], timed["forest"][design]["seconds"]
        seconds = map(format_seconds, (ours["first"], ours["warm"], forest))
        rivals.append([design, *seconds, format_ratio(forest / ours["warm"])])
    costs = [
        [name]
        + [
            f"{format_seconds(x['estimand'])} ({format_ratio(x['estimand'] / x['plain'])})"
            for x in sizes.values()
        ]
        for name, sizes in figures["cost"].items()
    ]
    return _joined(
        f"On the table with two slopes, against econml {timed['forest'][DESIGNS[0]]['version']}:",
        markdown_table(
            ["Design", "First call", "Later", "Forest and tree", "Ratio to later"], rivals
        ),
        "Later calls on the traps' tables with one planted box, and in brackets their ratio to "
        "plain `discover` on the same outcome:",
        markdown_table(["Estimand", *(f"{n:,} rows" for n in TIMED_ROWS)], costs),
        f"Measured on {timed['machine']}.",
    )
