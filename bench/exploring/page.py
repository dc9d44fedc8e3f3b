"""The exploring benchmark's section of the manual, from its figures."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from bench.exploring.calls import N_ROWS
from bench.recording import Figures
from bench.report import markdown_table


class Row(NamedTuple):
    work: str
    empty: float
    filled: float


def render(figures: Figures) -> str:
    runs = figures["flexi_jax"]
    ours = list(map(rows, runs))
    theirs = [min(sum(x.values()) for x in table.values()) for table in figures["subdisc"].values()]
    ten, first = ours[0][: len(theirs)], ours[0][len(theirs)]
    conclusion = (
        f"**Ten different calls take {_listed(x.filled for x in ten)} on two tables, where "
        f"SubDisc's searches take {_listed(theirs)}.** The very first time, when the "
        f"[cache](#the-cache-of-compiled-programs) is empty, they take "
        f"{_listed(x.empty for x in ten)}. A first call on all of Adult takes "
        f"{_seconds(first.filled)}, or {_seconds(first.empty)} with an empty cache."
    )
    lines = [
        [
            same[0].work,
            _listed((x.empty for x in same), " / "),
            _listed((x.filled for x in same), " / "),
            _listed(theirs[place : place + 1]),
        ]
        for place, same in enumerate(zip(*ours, strict=True))
    ]
    header = ["In a fresh process", "Empty cache", "Filled cache", "SubDisc"]
    repeats = len(runs[0]["first_call"]["mine"]["empty"])
    method = f"""\
Measured on {figures["machine"]}, with {" / ".join(run["software"] for run in runs)}. Our times \
are {f"medians of {repeats} runs" if repeats > 1 else "from one run"}, and leave out only imports.

The ten calls of `fx.mine` are: the default call twice, on three quarters and on a quarter of the \
rows, with the binomial measure, with a numeric target, at depths 4 and 2, with a beam of 10, and \
with `top_k=100`. SubDisc makes the same ten searches in a fresh JVM, with the faster of two \
numeric strategies; only `run()` counts, not the conversion of the table."""
    return "\n\n".join([conclusion, markdown_table(header, lines), method])


def rows(run: Figures) -> list[Row]:
    found = []
    for table, states in run["ten_calls"].items():
        times = (median(sum(x.values()) for x in states[state]) for state in ("empty", "filled"))
        found.append(Row(f"Ten calls, {N_ROWS:,} rows of {table}", *times))
    for verb, states in run["first_call"].items():
        times = (median(states[state]) for state in ("empty", "filled"))
        found.append(Row(f"One `{verb}`, all of Adult", *times))
    return found


def _listed(seconds: Iterable[float], separator: str = " and ") -> str:
    return separator.join(map(_seconds, seconds))


def _seconds(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
