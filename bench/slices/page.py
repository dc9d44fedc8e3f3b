"""The measured sections of docs/slices.md."""

from statistics import geometric_mean, mean

from bench import datasets
from bench.report import format_seconds, markdown_table
from bench.slices.scores import RACES
from bench.slices.tables import TABLES
from flexi_jax.measures.metrics import METRICS

LEAST_JACCARD = 0.9
ENTRANTS = ("peer", "mine", "weak_slices")


def planted(figures: dict) -> str:
    outcomes = figures["planted"]
    found = {x: sum(j >= LEAST_JACCARD for j in y["jaccards"]) for x, y in outcomes.items()}
    seeds = sum(len(x["jaccards"]) for x in outcomes.values())
    runs = sum(x["null_runs"] for x in outcomes.values())
    alarms = sum(x["null_runs_with_a_slice"] for x in outcomes.values())
    rows = [
        [
            METRICS[metric].title,
            f"{found[metric]} of {len(x['jaccards'])}",
            f"{min(x['jaccards']):.2f}",
            f"{x['null_runs_with_a_slice']} of {x['null_runs']}",
        ]
        for metric, x in outcomes.items()
    ]
    header = ["Metric", "Planted slice first", "Lowest Jaccard index", "Even model gets a slice"]
    return (
        f"A planted slice comes first, with a Jaccard index of at least {LEAST_JACCARD}, in "
        f"{sum(found.values())} of {seeds} runs. A model that is equally good\neverywhere gets a "
        f"slice in {alarms / runs:.1%} of {runs:,} runs, at `alpha=0.05`.\n\n"
        + markdown_table(header, rows)
    )


def races(figures: dict) -> str:
    rows, verdicts, versions = [], [], []
    for peer, entries in figures["ours"]["races"].items():
        title, theirs = RACES[peer].title, figures["peers"][peer]
        runs = {name: entry | {"peer": theirs[name]} for name, entry in entries.items()}
        for table in TABLES:
            own = [entry for name, entry in runs.items() if name.startswith(table)]
            scores = [f"{_mean(own, x, 'held_out'):.3f}" for x in ENTRANTS]
            seconds = [format_seconds(_mean(own, x, "seconds")) for x in ENTRANTS]
            rows.append([title, datasets.DATASETS[table].title, *scores, *seconds])
        every = list(runs.values())
        versions.append(f"{title} {every[0]['peer']['version']}")
        scores = [_mean(every, x, "held_out") / _mean(every, "peer", "held_out") for x in ENTRANTS]
        speeds = [
            geometric_mean(x["peer"]["seconds"] / x[y]["seconds"] for x in every) for y in ENTRANTS
        ]
        verdicts.append(
            f"- **{title}:** `mine` reaches {scores[1]:.3f} times its score, {speeds[1]:.0f} times "
            f"as fast. A whole report of `weak_slices`\n  holds a slice with {scores[2]:.3f} times "
            f"its score, and is {speeds[2]:.0f} times as fast."
        )
    header = ["Peer", "Table", "Its score", "`mine`", "`weak_slices`"]
    header += ["Its time", "`mine`", "`weak_slices`"]
    credits = "; ".join(datasets.DATASETS[table].credit for table in TABLES)
    footer = f"{', '.join(versions)}. {figures['ours']['machine']}.\nData: {credits}."
    return "\n\n".join(["\n".join(verdicts), markdown_table(header, rows, 2), footer])


def _mean(entries: list[dict], entrant: str, figure: str) -> float:
    return mean(entry[entrant][figure] for entry in entries)
