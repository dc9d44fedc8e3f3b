"""The speed benchmark's warm times, as a chart."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from bench.peers.races import MiningRace

STYLES = {  # colours that stay distinct with colour blindness, each with a shape of its own
    "flexi_jax": ("#0072b2", "o"),
    "flexi_jax, default call": ("#56b4e9", "D"),
    "SubDisc": ("#e69f00", "s"),
    "pysubgroup": ("#cc79a7", "^"),
}


def draw(races: Sequence[MiningRace], path: Path) -> None:
    """Dots rather than bars, whose lengths would mean nothing on a logarithmic axis."""
    figure = Figure(figsize=(8, 1.6 + 0.32 * len(races)), layout="constrained")
    axes = figure.subplots()
    entries = [
        {"flexi_jax": race.paper[0], "flexi_jax, default call": race.default[0], **race.peers}
        for race in races
    ]
    for name in entries[0]:
        colour, marker = STYLES[name]
        outcomes = [entry[name] for entry in entries]
        seconds = [outcome.warm for outcome in outcomes]
        axes.scatter(seconds, range(len(races)), color=colour, marker=marker, label=name, zorder=2)
        for row, outcome in enumerate(outcomes):
            if outcome.timed_out:
                point = outcome.warm, row
                axes.annotate("stopped", point, (7, -3), textcoords="offset points", fontsize=8)

    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.tick_params(which="minor", labelbottom=False)
    axes.set_xlabel(f"Warm time, from DataFrame to rules ({races[0].paper[0].software})")
    axes.set_yticks(range(len(races)), [race.task.title for race in races])
    axes.set_ylim(len(races) - 0.5, -0.5)
    axes.margins(x=0.1)
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(STYLES), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
