"""The measured sections of docs/exact.md and docs/quality.md."""

from statistics import fmean, median
from typing import Any

from bench import report, tasks
from bench.exact.ours import PARITY, WARM_CALLS
from bench.exact.peer_worker import MOST_BYTES, PEERS
from bench.exact.shortfall import MOST_COLUMNS
from bench.peers import protocol
from bench.report import format_seconds

Figures = dict[str, Any]

_NOTABLE = 0.99  # of the optimum


def speed(ours: Figures, peers: Figures) -> str:
    proven, stopped, parity = ours["proven"], ours["stopped"], ours["parity"]
    warm = {table: median(run["seconds"][1:]) for table, run in proven.items()}
    rows = [
        [
            table,
            f"{run['certificate']['n_rules'] / 1e6:,.0f}",
            *map(format_seconds, (run["seconds"][0], warm[table], median(run["cpu_seconds"][1:]))),
            *(_peer_cell(peers.get(table, {}).get(peer)) for peer in PEERS),
        ]
        for table, run in proven.items()
    ]
    header = ["Table", "Million rules", "First call", "Warm", "Warm, CPU", *PEERS]
    software = sorted({run["software"] for runs in peers.values() for run in runs.values()})
    later = max((run["seconds"] for run in parity[1:]), default=parity[0]["seconds"])
    paragraphs = [
        f"A proof of depth {protocol.DEPTH} on {protocol.N_BINS} bins takes "
        f"{format_seconds(min(warm.values()))} to {format_seconds(max(warm.values()))} on these "
        "tables, once its programs are compiled.",
        report.markdown_table(header, rows),
        f"- **A time limit.** At depth {stopped['depth']}, {stopped['table']} has "
        f"{stopped['certificate']['n_rules']:.1e} rules. With `time_limit={stopped['time_limit']}` "
        f"the first call returns after {format_seconds(stopped['seconds'][0])}, with a quality of "
        f"{stopped['quality']:.4f}, a bound of {stopped['certificate']['bound']:.4f}, and depth "
        f"{stopped['certificate']['proven_depth']} proven.\n"
        f"- **A parity** of three among {PARITY['columns']} columns of {PARITY['values']} values, "
        f"in {PARITY['rows']:,} rows with {PARITY['noise']:.0%} of the labels flipped, is the "
        f"first subgroup in {sum(x['exact'] for x in parity)} of {len(parity)} seeds, and with "
        f"the beam in {sum(x['beam'] for x in parity)}. The first seed takes "
        f"{format_seconds(parity[0]['seconds'])}, and each other at most {format_seconds(later)}.",
        "Measured by `python -m bench.exact --data FOLDER --parts speed peers`, with WRAcc. Our "
        "times are for the whole call, with its beam and ten polished subgroups: the first "
        f"with an empty cache, and the median of {WARM_CALLS} more. The peers' are CPU times in "
        "one thread, for the single best rule of a table that is already binned; `>` marks the "
        "limit that stopped one (`--time-limit`). Apriori and DFS are pysubgroup's, on our "
        "conditions. SubDisc searches depth first and counts each bound as a "
        f"condition, so its space is smaller. {ours['machine']}; "
        f"{', '.join([stopped['software'], *software])}.",
        tasks.credit_line(table.lower() for table in proven),
    ]
    return "\n\n".join(paragraphs)


def _peer_cell(run: Figures | None) -> str:
    if run is None:
        return "not run"
    if run["ending"] == "time":
        return f"> {format_seconds(run['limit'])}"
    seconds = format_seconds(run["cpu_seconds"])
    return seconds if run["ending"] == "finished" else f"> {MOST_BYTES >> 30} GiB after {seconds}"


def shortfall(tables: Figures) -> str:
    ways = "unpolished beam", "beam", "exact"
    shares = {name: [x[way] / x["optimum"] for way in ways] for name, x in tables.items()}
    short = sorted(
        (name for name in shares if shares[name][1] < _NOTABLE), key=lambda x: shares[x][1]
    )
    others = [name for name in shares if name not in short]

    def mean_row(label: str, names: list[str]) -> list[str]:
        return [label, *(f"{fmean(x):.1%}" for x in zip(*map(shares.get, names), strict=True))]

    rows = [mean_row(name.replace("_", " "), [name]) for name in short]
    rows += [mean_row(f"The other {len(others)}, mean", others)] if others else []
    rows.append(mean_row(f"All {len(shares)}, mean", list(shares)))
    n_wide = sum(x["depth"] < protocol.DEPTH for x in tables.values())
    paragraphs = [
        "## The beam against the optimum",
        f"On {len(others)} of {len(tables)} small tables, the default beam reaches at least "
        f"{_NOTABLE:.0%} of the proven optimum. The figures are the first subgroup's quality as a "
        "share of that optimum, which finer bounds can exceed.",
        report.markdown_table(["Table", "Beam, `polish=False`", "Beam", "Exact"], rows),
        "Keep the beam for exploring, for qr, and for many columns or a depth beyond 3. Choose the "
        "[exact search](exact.md) when columns may matter only together, when single columns show "
        "little, or when you must be able to say that no better rule exists. A higher quality on "
        "these rows need not last on others, so [check it](results.md#held-out-data).",
        "Measured by `python -m bench.exact --data FOLDER --parts beam`: WRAcc for the rarer "
        f"class, {protocol.N_BINS} bins and depth {protocol.DEPTH}, or 2 for the {n_wide} tables "
        f"of more than {MOST_COLUMNS} columns. Every column is read as a number. Data: binary "
        "tables of the Penn Machine Learning Benchmarks (Olson et al. 2017, Romano et al. 2021).",
    ]
    return "\n\n".join(paragraphs)
