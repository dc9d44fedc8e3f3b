"""The measured sections of docs/compare.md."""

from bench.changes.cubes import USUAL
from bench.changes.scores import f1
from bench.report import format_seconds, markdown_table


def rows(figures: dict) -> str:
    planted, even = figures["planted"], figures["even"] | figures.get("even_cubes", {})
    headers = ["Planted", "Exactly the planted rules"], ["Nothing planted", "Any segment"]
    return "\n\n".join(
        markdown_table(header, [[name, f"{n} of {runs}"] for name, (n, runs) in counts.items()])
        for header, counts in zip(headers, (planted, even), strict=True)
    )


def cubes(figures: dict) -> str:
    ours, peer = figures["cubes"], figures["peer"]
    table = [[kind, len(x), sum(n for *_, n in x), f"{f1(x):.2f}"] for kind, x in ours.items()]
    n_cubes = len(peer["matches"])
    race = (
        f"On the first {n_cubes} cubes of {USUAL}, `compare` has an F1 of "
        f"{f1(ours[USUAL][:n_cubes]):.2f}, and wise-pizza {peer['version']} "
        f"{f1(peer['matches']):.2f}."
    )
    if timed := figures.get("time"):
        race += (
            f"\nA warm call takes {format_seconds(timed['ours'])}, against its "
            f"{format_seconds(timed['peer'])} (median of {timed['cubes']} cubes; "
            f"{timed['machine']})."
        )
    return f"{markdown_table(['Kind', 'Cubes', 'Causes', 'F1'], table)}\n\n{race}"
