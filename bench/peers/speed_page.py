"""The speed benchmark's results, as Markdown."""

from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean

from bench.peers import protocol
from bench.peers.outcome import Outcome
from bench.peers.races import BinningRace, MiningRace
from bench.peers.scoring import Scorer
from bench.report import describe_machine, format_seconds, markdown_table

CHART = "img/speed.png"
DEFAULT_PLACES = 10

METHOD = f"""\
Everybody searches to depth {protocol.DEPTH} with a beam of {protocol.BEAM_WIDTH} and \
{protocol.N_BINS} bins, for the top {protocol.TOP_K} subgroups of at least \
{protocol.MIN_SUPPORT} rows. For flexi_jax that is the paper's protocol; its default call is shown \
beside it.

- A call runs from the DataFrame to the rules, and keeps no data from an earlier call. Imports, \
reading the table and the start of the JVM do not count. The peers get text as object columns.
- Each contender has a fresh process per task. *First* is its first call, with all compilation, \
XLA's or the JVM's. *Warm* is the median of the later calls.
- SubDisc has {protocol.PEER_THREADS} threads and does no post-filtering. For each task it is \
shown with the fastest of NUMERIC_BINS, NUMERIC_BEST_BINS and NUMERIC_BEST.
- pysubgroup runs `BeamSearch` with `intervals_only=False`. It compiles nothing, so its one call \
serves as both first and warm.
- `>` marks a call stopped at the time limit, and a ratio that is therefore a lower bound."""

Column = list[str]


def render(mining: Sequence[MiningRace], binning: BinningRace) -> str:
    return "\n\n".join(_paragraphs(mining, binning))


def _paragraphs(mining: Sequence[MiningRace], binning: BinningRace) -> Iterator[str]:
    sample = mining[0]
    peers = [run.software for run in (*sample.peers.values(), binning.peer) if run]
    yield f"![Warm time per task, on a logarithmic scale]({CHART})"
    yield (
        f"Measured by `python -m bench.speed --data FOLDER` on {describe_machine()}. "
        f"Peers: {', '.join(peers) or 'none'}."
    )
    yield METHOD
    for interpreter, outcome in enumerate(sample.paper):
        yield f"**flexi_jax with {outcome.software}.** A ratio to a peer is its time over ours."
        yield _our_times(mining, interpreter)
    if sample.peers:
        yield "**The peers' times**"
        yield _peer_times(mining)
    yield (
        "**Peak memory** of the whole process on the host, up to the end of the first call. "
        f"It includes the runtime and the table. flexi_jax is with {sample.paper[0].software}."
    )
    yield _per_contender(mining, _memory_cells)
    yield (
        f"**Mean quality** of the top {protocol.TOP_K}, scored by the same NumPy code. The peers' "
        "lists may hold the same rows under several descriptions; ours do not. The default call "
        f"returns {DEFAULT_PLACES} subgroups that overlap little, so its mean is not comparable: "
        "see [quality](quality.md)."
    )
    yield _per_contender(mining, _quality_cells)
    yield (
        f"**Binning {binning.shape[0]:,} x {binning.shape[1]} floats** against a binary target, "
        f"from {protocol.N_BINS} initial bins. optbinning's `BinningProcess`, with "
        f"{protocol.PEER_THREADS} jobs, solves a different problem: it maximises information "
        "value under constraints, from the splits of a tree."
    )
    yield _binning_times(binning)


def _our_times(races: Sequence[MiningRace], interpreter: int) -> str:
    paper = [race.paper[interpreter] for race in races]
    default = [race.default[interpreter] for race in races]
    peers = {name: [race.peers[name] for race in races] for name in races[0].peers}

    columns = {"Task": [*(race.task.title for race in races), "Geometric mean"]}
    columns["Warm"] = _times(paper, "warm")
    for name, outcomes in peers.items():
        columns[f"{name} / warm"] = _ratios(outcomes, paper, "warm")
    columns["First"] = _times(paper, "first")
    if "SubDisc" in peers:
        columns["SubDisc's first / first"] = _ratios(peers["SubDisc"], paper, "first")
    columns["Default, warm"] = _times(default, "warm")
    columns["Default / warm"] = _ratios(default, paper, "warm")
    columns["Default, first"] = _times(default, "first")
    return _table(columns)


def _peer_times(races: Sequence[MiningRace]) -> str:
    columns = {"Task": [*(race.task.title for race in races), "Geometric mean"]}
    if "SubDisc" in races[0].peers:
        subdisc = [race.peers["SubDisc"] for race in races]
        columns["SubDisc's fastest"] = [*(str(race.subdisc_strategy) for race in races), ""]
        columns["SubDisc, warm"] = _times(subdisc, "warm")
        columns["SubDisc, first"] = _times(subdisc, "first")
    if "pysubgroup" in races[0].peers:
        columns["pysubgroup"] = _times([race.peers["pysubgroup"] for race in races], "first")
    return _table(columns)


def _binning_times(race: BinningRace) -> str:
    entries = [(f"`bin_attributes`, {outcome.software}", outcome) for outcome in race.ours]
    if race.peer:
        entries.append(("`BinningProcess`", race.peer))
    rows = [
        [
            name,
            _times([outcome], "warm")[0],
            _ratios([race.peer], [outcome], "warm")[0] if race.peer not in (None, outcome) else "",
            _times([outcome], "first")[0],
            _megabytes(outcome),
        ]
        for name, outcome in entries
    ]
    return markdown_table(["", "Warm", "BinningProcess / warm", "First", "Peak memory"], rows)


def _per_contender(races: Sequence[MiningRace], cells: Callable[[MiningRace], list[str]]) -> str:
    header = ["Task", "flexi_jax", "flexi_jax, default", *races[0].peers]
    return markdown_table(header, ([race.task.title, *cells(race)] for race in races))


def _memory_cells(race: MiningRace) -> list[str]:
    return [_megabytes(run) for run in (race.paper[0], race.default[0], *race.peers.values())]


def _quality_cells(race: MiningRace) -> list[str]:
    scorer = Scorer(race.task)

    def cell(outcome: Outcome, places: int = protocol.TOP_K) -> str:
        quality = scorer.mean_quality(scorer.ranked(outcome.rules), places)
        return "stopped" if outcome.timed_out else f"{quality:#.4g}"

    ours = cell(race.paper[0]), cell(race.default[0], DEFAULT_PLACES)
    return [*ours, *map(cell, race.peers.values())]


def _megabytes(outcome: Outcome) -> str:
    return "stopped" if outcome.timed_out else f"{outcome.peak_bytes / 1e6:,.0f} MB"


def _times(outcomes: Sequence[Outcome], call: str) -> Column:
    return _with_mean([getattr(run, call) for run in outcomes], outcomes, format_seconds)


def _ratios(outcomes: Sequence[Outcome], ours: Sequence[Outcome], call: str) -> Column:
    pairs = zip(outcomes, ours, strict=True)
    ratios = [getattr(theirs, call) / getattr(our, call) for theirs, our in pairs]
    return _with_mean(ratios, outcomes, _format_ratio)


def _with_mean(
    values: Sequence[float], sources: Sequence[Outcome], show: Callable[[float], str]
) -> Column:
    """The values and then their geometric mean, marked where a time-out makes them bounds."""
    bounds = [source.timed_out for source in sources]
    cells = zip([*values, geometric_mean(values)], [*bounds, any(bounds)], strict=True)
    return [f"> {show(value)}" if is_bound else show(value) for value, is_bound in cells]


def _format_ratio(ratio: float) -> str:
    return f"{ratio:.2f}x" if ratio < 10 else f"{ratio:,.0f}x"


def _table(columns: dict[str, Column]) -> str:
    return markdown_table(list(columns), zip(*columns.values(), strict=True))
