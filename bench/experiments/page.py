"""The generated sections of docs/experiments.md."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

from bench.datasets import DATASETS
from bench.experiments import charts, paper, study
from bench.experiments.runs import INITIAL_BINS, METHODS, TOP
from bench.experiments.study import Qualities, Row, Timings
from bench.experiments.targets import MEASURES, Problem
from bench.report import markdown_table

LEVEL = 0.01  # qualities this close, relative to FLEXI's, count as level


def sections(
    qualities: Qualities, timings: Timings | None, absent: Sequence[str]
) -> dict[str, str]:
    """Each section's text, by the name of its markers."""
    texts = {
        "summary": _summary(qualities.methods),
        "setup": _setup([row.problem for row in qualities.methods], absent),
        "sweeps": _sweeps(qualities),
    }
    return texts if timings is None else texts | {"times": _times(timings)}


def _summary(rows: Sequence[Row]) -> str:
    def mean_shares(measure: str) -> list[str]:
        chosen = [row for row in rows if row.problem.measure == measure]
        ours = [row.figures for row in chosen]
        theirs = [paper.printed_qualities(measure, row.problem.name) for row in chosen]
        return [_beside(*(_mean_share(x, rival) for x in (ours, theirs))) for rival in rivals]

    def count(outcome: Callable[[float], bool]) -> list[int]:
        return [sum(map(outcome, _shares([row.figures for row in rows], x))) for x in rivals]

    rivals = list(METHODS)[1:]
    titles = [METHODS[rival] for rival in rivals]
    shares = [[title, *mean_shares(measure)] for measure, title in MEASURES.items()]
    counts = [
        ["FLEXI wins", *count(lambda share: share < 1 - LEVEL)],
        [f"Within {LEVEL:.0%}", *count(lambda share: 1 - LEVEL <= share <= 1 + LEVEL)],
        ["FLEXI loses", *count(lambda share: share > 1 + LEVEL)],
    ]
    return _paragraphs(
        f"![Each method's quality relative to FLEXI's, by measure and set]({charts.QUALITY})",
        "Quality as a percentage of FLEXI's, averaged over the sets. In brackets is the same "
        "average of the paper's figures, over those of our sets that it reports.",
        markdown_table(["Measure", *titles], shares),
        "Counted over all pairs of a set and a measure:",
        markdown_table(["Outcome", *titles], counts),
    )


def _shares(figures: Iterable[dict], method: str) -> list[float]:
    return [float(row[method]) / float(row["flexi"]) for row in figures if method in row]


def _mean_share(figures: Iterable[dict], method: str) -> str | None:
    shares = _shares(figures, method)
    return f"{100 * fmean(shares):.0f}" if shares else None


def _setup(problems: Sequence[Problem], absent: Sequence[str]) -> str:
    def describe(name: str) -> list[str]:
        own = {problem.measure: problem for problem in problems if problem.name == name}
        size = "{:,} x {}".format(*own["qr"].data.shape)
        return [
            own["qr"].title,
            size,
            *(_target(own.get(x)) for x in ("wracc", "zscore", "kl", "qr")),
        ]

    def bin_counts(measure: str) -> str:
        return ", ".join(map(str, study.BIN_COUNTS[measure]))

    names = sorted({problem.name for problem in problems})
    header = ["Set", "Rows x columns", "WRAcc", "z-score", "kl and hd", "qr"]
    skipped = ", ".join(DATASETS[name].title for name in absent)
    return _paragraphs(
        markdown_table(header, map(describe, names), text_columns=len(header)),
        f"Absent, and skipped: {skipped}." if absent else "",
        f"A quality is the mean of the top {TOP} subgroups, where an empty place counts 0. FLEXI, "
        f"SUM and Intervals start from {INITIAL_BINS} initial bins. EF and EW get their best bin "
        f"count among {bin_counts('wracc')} for WRAcc and z-score, and among {bin_counts('kl')} "
        "for the other measures.",
        f"Data, from the UCI Machine Learning Repository (CC BY 4.0): "
        f"{'; '.join(DATASETS[name].credit for name in names)}. "
        f"The paper's figures are from the appendix of {paper.CREDIT}.",
    )


def _target(problem: Problem | None) -> str:
    if problem is None:
        return "n/a"
    if len(problem.targets) > 1:
        return f"{len(problem.targets)} columns"
    positive = "" if problem.positive is None else f" = {problem.positive}"
    return f"`{problem.targets[0]}{positive}`"


def _sweeps(qualities: Qualities) -> str:
    if not qualities.by_bins and not qualities.by_epsilon:
        return "The sets of the sweeps are absent."
    return _paragraphs(
        f"![FLEXI's quality by initial bins and by epsilon]({charts.SWEEPS})",
        f"kl and qr run on {study.SWEEP_ROWS:,} random rows of each set. Each subsampled search is "
        "one seeded run, whose subgroups are scored exactly.",
    )


def _times(timings: Timings) -> str:
    def seconds(row: Row) -> list[str]:
        cells = (f"{row.figures[x]:.2f} s" if x in row.figures else "n/a" for x in METHODS)
        return [f"{MEASURES[row.problem.measure]}, {_target(row.problem)}", *cells]

    table = markdown_table(["On Adult", *METHODS.values()], map(seconds, timings.adult))
    return _paragraphs(
        f"![Each method's time relative to FLEXI's]({charts.TIMES})",
        table if timings.adult else "",
        f"Measured on {timings.machine}. Times are warm, from the DataFrame to the result. EF and "
        f"EW have {INITIAL_BINS} bins.",
    )


def _beside(ours: str | None, theirs: str | None) -> str:
    return (ours or "n/a") + (f" ({theirs})" if theirs else "")


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))
