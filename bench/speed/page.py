"""The speed benchmark's section of the manual, from its figures."""

from collections.abc import Iterable
from statistics import geometric_mean, median
from typing import NamedTuple

from bench.peers import protocol
from bench.recording import Figures
from bench.report import format_ratio, format_seconds, markdown_table

HEADER = (
    "Task",
    "flexi_jax",
    "SubDisc's search",
    "SubDisc with conversion",
    "pysubgroup",
    "Prepared: SubDisc's search",
    "Default options",
    "`discover`",
)


class Row(NamedTuple):
    """Our time, and the others' as multiples of it."""

    seconds: float
    search: float
    with_conversion: float
    pysubgroup: float
    prepared: float  # SubDisc's search, as a multiple of our time on a prepared table
    default: float
    discover: float


def render(figures: Figures) -> str:
    runs, peer = figures["flexi_jax"], figures["pysubgroup"]
    rows = [_rows(run, figures) for run in runs]
    means = [Row(*map(geometric_mean, zip(*each.values(), strict=True))) for each in rows]
    stopped = {task for task in rows[0] if peer["tasks"][task]["stopped"]}
    lines = [_cells(task, row, task in stopped) for task, row in rows[0].items()]
    for run, mean in zip(runs, means, strict=True):
        software = run["paper"]["software"].removesuffix(" on cpu")
        lines.append(_cells(f"**Geometric mean**, {software}", mean, bool(stopped)))
    conclusion = (
        f"**A warm call is {format_ratio(means[0].search)} times as fast as SubDisc's search "
        f"alone**, in the geometric mean of {len(rows[0])} tasks "
        f"({_span(row.search for row in rows[0].values())} times). Counting pysubdisc's "
        f"conversion of the table, it is {format_ratio(means[0].with_conversion)} times as fast. "
        "On a table that is [prepared](tables.md), as SubDisc's is for its search, it is "
        f"**{format_ratio(means[0].prepared)} times** as fast as that search."
    )
    table = markdown_table(HEADER, lines)
    return "\n\n".join([conclusion, table, _method(figures), figures["credit"]])


def render_host(splits: Figures) -> str:
    rows = [
        [f"`{verb}`", *(f"{1000 * x:.0f} ms" for x in own.values())] for verb, own in splits.items()
    ]
    return markdown_table(
        ["Adult, from the frame", "Compiled programs", "Reading", "The host"], rows
    )


def _rows(run: Figures, figures: Figures) -> dict[str, Row]:
    rows = {}
    for task, subdisc in figures["subdisc"]["tasks"].items():
        own, prepared, default, discover = (
            median(run[variant]["tasks"][task]["warm"])
            for variant in ("paper", "prepared", "default", "discover")
        )
        pysubgroup = figures["pysubgroup"]["tasks"][task]["seconds"]
        others = subdisc["search"], subdisc["search"] + subdisc["conversion"], pysubgroup
        ratios = [seconds / own for seconds in others]
        rows[task] = Row(own, *ratios, subdisc["search"] / prepared, default / own, discover / own)
    return rows


def _cells(name: str, row: Row, stopped: bool) -> list[str]:
    ratios = {field: format_ratio(ratio) + "x" for field, ratio in row._asdict().items()}
    ratios["seconds"] = format_seconds(row.seconds)
    ratios["pysubgroup"] = "> " * stopped + ratios["pysubgroup"]
    return [name, *ratios.values()]


def _method(figures: Figures) -> str:
    ours, subdisc, peer = (
        figures["flexi_jax"][0]["paper"],
        figures["subdisc"],
        figures["pysubgroup"],
    )
    shares = (100 * x["quality"] / subdisc["tasks"][t]["quality"] for t, x in ours["tasks"].items())
    where = "the same machine" if peer["machine"] == figures["machine"] else peer["machine"]
    return f"""\
Each column gives its time as a multiple of ours; \
*Prepared* as a multiple of ours on a prepared table.\
 Measured on {figures["machine"]}; the tasks' \
rows are with {ours["software"]}.

- All search to depth {protocol.DEPTH}, with a beam of {protocol.BEAM_WIDTH} and \
{protocol.N_BINS} bins, for the top {protocol.TOP_K} subgroups of at least {protocol.MIN_SUPPORT} \
rows: the paper's protocol. *Default options* is `fx.mine` as it comes, with polishing and the \
overlap limit.
- Our time runs from the DataFrame to the rules, and is the median of seven calls that keep no \
data from each other. Our variants take turns in one process.
- SubDisc ({subdisc["software"]}) has {protocol.PEER_THREADS} threads, a warm JVM, no \
post-filtering, and for each task the fastest of three numeric strategies. Its search is `run()`.
- {peer["software"]} runs `BeamSearch` once, in a separate run on {where}. `>` marks a call that \
was stopped.
- The mean quality of our top {protocol.TOP_K} is {_span(shares)}% of SubDisc's, whose list may \
hold the same rows under several descriptions. [Quality](quality.md) compares like with like.
- The process that does all tasks peaks at {ours["peak_bytes"] / 1e6:,.0f} MB, and SubDisc's at \
{subdisc["peak_bytes"] / 1e6:,.0f} MB, tables included."""


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{format_ratio(ordered[0])} to {format_ratio(ordered[-1])}"
