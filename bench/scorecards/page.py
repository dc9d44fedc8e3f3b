"""The tables of docs/scorecards.md and docs/bins.md, from the stored figures."""

from statistics import fmean
from typing import Any

from bench import report
from bench.isolation import format_bytes
from bench.scorecards.problems import BY_COLUMN, N_COLUMNS, NOISE_COLUMNS, NOISE_TABLES

# Closer values are equal but for rounding.
_SAME_IV, _SAME_AUC = 1e-7, 5e-4


def quality(figures: dict[str, Any]) -> str:
    ours, theirs = figures["quality"], figures["optbinning"]

    def row(title: str, pairs: list[tuple[float, float]], margin: float) -> list[object]:
        higher, lower = (sum(sign * (a - b) > margin for a, b in pairs) for sign in (1, -1))
        means = (f"{fmean(side):.4f}" for side in zip(*pairs, strict=True))
        return [title, *means, higher, len(pairs) - higher - lower, lower]

    rows = []
    for table in BY_COLUMN:
        pairs = [
            (value, theirs["by_column"][name]["iv"][trend])
            for name, values in ours["by_column"].items()
            if name.startswith(f"{table}:")
            for trend, value in values.items()
        ]
        rows.append(row(f"IV from the same initial bins, {table}", pairs, _SAME_IV))
    pairs = [(value, theirs["auc"][name]) for name, value in ours["auc"].items()]
    rows.append(row(f"Held-out AUC of the card on {len(pairs)} tables", pairs, _SAME_AUC))
    header = ["", "flexi_jax, mean", "optbinning, mean", "Higher", "Equal", "Lower"]
    return report.markdown_table(header, rows)


def chance(figures: dict[str, Any]) -> str:
    rows = [[title, f"{share:.1%}"] for title, share in figures["chance"].items()]
    header = [f"{NOISE_TABLES * NOISE_COLUMNS} columns of noise", "Above chance"]
    return report.markdown_table(header, rows)


def _card_speed(timed: dict[str, Any]) -> str:
    """Empty until it has been measured."""
    if "card" not in timed:
        return ""
    ours = timed["card"]
    sides = {
        "`bin_table` and `scorecard`, warm": ours,
        "optbinning's `Scorecard`": timed["peer_card"],
    }
    rows = [
        [
            name,
            report.format_seconds(x["seconds"]),
            f"{x['seconds'] / ours['seconds']:.1f}",
            f"{x['auc']:.4f}",
        ]
        for name, x in sides.items()
    ]
    table = report.markdown_table(
        ["The whole fit, with defaults", "Time", "Times ours", "Held-out AUC"], rows
    )
    first = report.format_seconds(ours["first_seconds"])
    return f"{table}\n\nThe first whole fit, with nothing compiled, takes {first}.\n"


def speed(figures: dict[str, Any]) -> str:
    timed, large = figures["speed"], figures["large"]
    ours = timed["ours"]
    rows = [
        [
            name,
            report.format_seconds(x["seconds"]),
            f"{x['seconds'] / ours['seconds']:.1f}",
            f"{x['iv']:.4f}",
        ]
        for name, x in {"`bin_table`, warm": ours, **timed["peers"]}.items()
    ]
    header = [f"{timed['rows']:,} x {N_COLUMNS} floats", "Time", "Times ours", "Total IV"]
    first, long = (report.format_seconds(x) for x in (ours["first_seconds"], large["seconds"]))
    outcome = "the same" if large["same_on_mesh"] else "other"
    return (
        f"{report.markdown_table(header, rows)}\n\n"
        f"The first call, with nothing compiled, takes {first}. "
        f"{large['rows']:,} rows take {long}, and\n"
        f"{format_bytes(large['added_bytes'])} beyond their {format_bytes(large['input_bytes'])}. "
        f"Sharded over {large['devices']} CPU devices, they get {outcome} bins.\n"
        f"\n{_card_speed(timed)}"
        f"Machine: {timed['machine']}."
    )
