"""The sections of docs/quality.md on `discover`."""

from statistics import fmean, geometric_mean
from typing import Any

from bench import report
from bench.findings.truth import LEAST_JACCARD, N_NOISE_TABLES, N_POWER_SEEDS, N_SEEDS

_TITLES = {"adult": "Adult", "bank": "Bank", "satimage": "SatImage", "bike": "Bike"}


def explained(figures: dict[str, Any]) -> str:
    ours = figures["ours"]
    columns = {"discover": ours["discover"], **figures["rivals"], "mine": ours["mine"]}
    rows = [
        [
            _TITLES.get(name, name),
            f"{_mean(splits, 'rules'):.1f}",
            *_best_in_bold([_mean(own[name], "r2") for own in columns.values()]),
        ]
        for name, splits in ours["discover"].items()
    ]
    means = {name: _overall(own) for name, own in columns.items()}
    rows.append(["Mean", "", *_best_in_bold(list(means.values()))])
    return (
        f"On held-out rows, the findings explain {means['discover'] / means['tree']:.2f} times as "
        f"much as a small regression tree. {_decoys(ours['discover'])} findings name a decoy, "
        f"against {_decoys(ours['mine'])} of `mine`'s rules.\n\n"
        + report.markdown_table(["Held-out R²", "Findings", *columns], rows)
    )


def steps(figures: dict[str, Any]) -> str:
    variants = {"as it is": figures["ours"]["discover"], **figures["steps"]}
    rows = [
        [name, f"{_overall(own):.4f}", _total(own, "rules"), _total(own, "conditions")]
        for name, own in variants.items()
    ]
    return report.markdown_table(["discover", "Mean R²", "Findings", "Conditions"], rows)


def truth(figures: dict[str, Any]) -> str:
    alarms, sentences = figures["truth"]["alarms"], []
    for target, seeds in figures["truth"]["boxes"].items():
        found = sum(seed["jaccard"] >= LEAST_JACCARD for seed in seeds)
        alone = sum(seed["findings"] == 3 for seed in seeds)
        sentences.append(
            f"With a {target} target, all three boxes come back in {found} of {N_SEEDS} seeds, "
            f"and the report has just three lines in {alone}."
        )
    table = report.markdown_table(
        ["Noise", *alarms], [[f"Tables with a finding, of {N_NOISE_TABLES}", *alarms.values()]]
    )
    return f"{table}\n\n{' '.join(sentences)}"


def groups(figures: dict[str, Any]) -> str:
    header = [
        "Rows in groups",
        f"Noise tables with a finding, of {N_NOISE_TABLES}",
        f"Effect found, of {N_POWER_SEEDS}",
    ]
    rows = [[kind, own["alarms"], own["found"]] for kind, own in figures["groups"].items()]
    return report.markdown_table(header, rows)


def cost(figures: dict[str, Any]) -> str:
    measured = figures["cost"]
    warm = measured["warm"].values()
    ratios = [own["discover"] / own["mine"] for own in warm]
    seconds = [report.format_seconds(end(own["discover"] for own in warm)) for end in (min, max)]
    return (
        f"Warm, `discover` takes {geometric_mean(ratios):.1f} times as long as `mine`'s default, "
        f"in geometric mean over the [ten speed tasks](performance.md): {' to '.join(seconds)}. "
        f"Measured on {measured['machine']}."
    )


def _mean(splits: list[dict[str, float]], key: str) -> float:
    return fmean(split[key] for split in splits)


def _overall(by_table: dict[str, list]) -> float:
    return fmean(_mean(splits, "r2") for splits in by_table.values())


def _total(by_table: dict[str, list], key: str) -> int:
    return sum(split[key] for splits in by_table.values() for split in splits)


def _decoys(by_table: dict[str, list]) -> str:
    return f"{_total(by_table, 'decoys')} of {_total(by_table, 'rules')}"


def _best_in_bold(values: list[float]) -> list[str]:
    return [f"**{x:.3f}**" if x == max(values) else f"{x:.3f}" for x in values]
