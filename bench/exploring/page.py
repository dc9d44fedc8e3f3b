"""The exploring benchmark's section of the manual, from its figures."""

from statistics import median
from typing import NamedTuple

from bench.exploring.calls import N_ROWS
from bench.recording import Figures
from bench.report import markdown_table


class Row(NamedTuple):
    work: str
    empty: float
    filled: float
    rival: str
    theirs: float


def render(figures: Figures) -> str:
    runs = figures["flexi_jax"]
    rows = [_rows(run, figures["subdisc"]) for run in runs]
    ten, first = rows[0][: len(figures["subdisc"])], rows[0][len(figures["subdisc"])]
    empty, filled, theirs = (
        " and ".join(_seconds(getattr(row, field)) for row in ten)
        for field in ("empty", "filled", "theirs")
    )
    conclusion = (
        f"**Ten different calls take {filled} on two tables, where SubDisc's searches take "
        f"{theirs}.** The very first time, when the [cache](#the-cache-of-compiled-programs) is "
        f"empty, they take {empty}. A first call on all of Adult takes {_seconds(first.filled)}, "
        f"or {_seconds(first.empty)} with an empty cache."
    )
    lines = [
        [
            same[0].work,
            same[0].rival,
            *(
                " / ".join(_seconds(getattr(row, field)) for row in same)
                for field in ("theirs", "empty", "filled")
            ),
        ]
        for same in zip(*rows, strict=True)
    ]
    header = ["In a fresh process", "Compared with", "Its time", "Empty cache", "Filled cache"]
    repeats = len(runs[0]["first_call"]["released"])
    method = f"""\
Measured on {figures["machine"]}, with {" / ".join(run["software"] for run in runs)}. Our times \
are {f"medians of {repeats} runs" if repeats > 1 else "from one run"}, and leave out only imports.

The ten calls of `fx.mine` are: the default call twice, on three quarters and on a quarter of the \
rows, with the binomial measure, with a numeric target, at depths 4 and 2, with a beam of 10, and \
with `top_k=100`. SubDisc makes the same ten searches in a fresh JVM, with the faster of two \
numeric strategies; only `run()` counts, not the conversion of the table."""
    return "\n\n".join([conclusion, markdown_table(header, lines, text_columns=2), method])


def _rows(run: Figures, subdisc: Figures) -> list[Row]:
    rows = []
    for table, states in run["ten_calls"].items():
        empty, filled = (median(sum(x.values()) for x in states[s]) for s in ("empty", "filled"))
        theirs = min(sum(calls.values()) for calls in subdisc[table].values())
        rows.append(Row(f"Ten calls, {N_ROWS:,} rows of {table}", empty, filled, "SubDisc", theirs))
    verbs = dict(run["first_call"])
    rival = "Our first release's `mine`", median(verbs.pop("released"))
    for verb, states in verbs.items():
        times = median(states["empty"]), median(states["filled"])
        rows.append(Row(f"One `{verb}`, all of Adult", *times, *rival))
    return rows


def _seconds(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
