"""Compare the quality of our subgroups with the peers', and write it into docs/quality.md.

The peers' rules are kept in bench/.cache, so only the first run is slow.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from statistics import fmean

from bench import report
from bench.peers import launch, protocol
from bench.peers.arguments import chosen_tasks, make_parser
from bench.peers.cache import run_cached
from bench.peers.rules import Rule
from bench.peers.scoring import Scorer
from bench.tasks import MEASURE_TITLES, Task, credit_line

PLACES = 10
MAX_JACCARD = 0.5
PEER_RESULTS = 1000

OUR_VARIANTS = {"flexi_jax": "default", "flexi_jax, no value sets": "no value sets"}
PEERS = tuple(
    replace(peer, options=peer.options | {"top_k": PEER_RESULTS})
    for peer in (
        *launch.SUBDISC_STRATEGIES,
        replace(launch.PYSUBGROUP, runner="run_pysubgroup:mining_many"),
    )
)


@dataclass(frozen=True)
class Scores:
    """One contender's figures on one task. None means that it ran out of time."""

    best: float | None
    diverse: float | None
    held_out: float | None


Standings = dict[Task, dict[str, Scores]]


def main() -> None:
    parser = make_parser(__doc__, time_limit=600)
    parser.add_argument("--peers-only", action="store_true", help="fill the cache, and stop")
    arguments = parser.parse_args()
    tasks = chosen_tasks(arguments)
    if arguments.peers_only:
        for task in tasks:
            training, _ = task.halves()
            peer_rules(task, arguments.time_limit)
            peer_rules(training, arguments.time_limit)
        return

    standings = {task: compete(task, arguments.time_limit) for task in tasks}
    text = f"{render(standings, arguments.time_limit)}\n\n{credit_line(arguments.tables)}"
    print(text)
    arguments.docs.mkdir(parents=True, exist_ok=True)
    report.replace_section(arguments.docs / "quality.md", "peers", text)


def compete(task: Task, time_limit: float) -> dict[str, Scores]:
    print(task.title, file=sys.stderr)
    training, held_out = task.halves()
    from_all, from_half = (
        our_rules(part) | peer_rules(part, time_limit) for part in (task, training)
    )
    on_all, on_training, on_held_out = Scorer(task), Scorer(training), Scorer(held_out)

    def score(name: str) -> Scores:
        best = diverse = unseen = None
        if (rules := from_all[name]) is not None:
            chosen = _choose(rules, on_all)
            best, diverse = on_all.mean_quality(chosen, 1), on_all.mean_quality(chosen, PLACES)
        if (rules := from_half[name]) is not None:
            unseen = on_held_out.mean_quality(_choose(rules, on_training), PLACES)
        return Scores(best, diverse, unseen)

    return {name: score(name) for name in from_all}


def our_rules(task: Task) -> dict[str, list[Rule] | None]:
    """Nothing is timed, so we run in this process and share its compiled programs."""
    from bench.peers import run_flexi  # --peers-only has no need of JAX

    return {
        name: run_flexi.mining(task.data, task.target, task.positive, variant)()
        for name, variant in OUR_VARIANTS.items()
    }


def peer_rules(task: Task, time_limit: float) -> dict[str, list[Rule] | None]:
    outcomes = {peer.name: run_cached(peer, task, time_limit) for peer in PEERS}
    return {name: None if run.timed_out else run.rules for name, run in outcomes.items()}


def render(standings: Standings, time_limit: float) -> str:
    timed_out = f"> {report.format_seconds(time_limit)}"
    return "\n\n".join(
        [
            "Measured by `python -m bench.quality --data FOLDER`. flexi_jax runs with its default "
            "options, and again with `polish=fx.Polish(max_values=1)`, because the peers test one "
            f"nominal value per condition here. They search to depth {protocol.DEPTH} with a beam "
            f"of {protocol.BEAM_WIDTH} and {protocol.N_BINS} bins (SubDisc's BEST tries every "
            f"cut), and hand in the best {PEER_RESULTS:,} candidates that they rated. The same "
            "NumPy code scores every rule. The highest figure of a row is bold.",
            "**The best subgroup**",
            _table(standings, attrgetter("best"), timed_out),
            f"**The mean of the {PLACES} best that differ.** Going down each list, a subgroup is "
            f"kept if its Jaccard index with each kept one is at most {MAX_JACCARD}. An empty "
            "place counts 0.",
            _table(standings, attrgetter("diverse"), timed_out),
            "**The same on held-out rows.** Subgroups are found and chosen on a random half of "
            "the rows, and scored on the other half. A z-score grows with the root of the number "
            "of rows, so it is lower here even without overfitting.",
            _table(standings, attrgetter("held_out"), timed_out),
        ]
    )


def _choose(rules: list[Rule], scorer: Scorer) -> list[Rule]:
    return scorer.diverse(scorer.ranked(rules), PLACES, MAX_JACCARD)


def _table(standings: Standings, figure: Callable[[Scores], float | None], timed_out: str) -> str:
    names = [*OUR_VARIANTS, *(peer.name for peer in PEERS)]
    rows = []
    for measure, title in MEASURE_TITLES.items():
        figures = {
            task.title: [figure(scores[name]) for name in names]
            for task, scores in standings.items()
            if task.measure == measure
        }
        columns = zip(*figures.values(), strict=True)
        figures[f"Mean, {title}"] = [None if None in each else fmean(each) for each in columns]
        rows += [[label, *_cells(values, timed_out)] for label, values in figures.items()]
    return report.markdown_table(["Task", *names], rows)


def _cells(values: Sequence[float | None], timed_out: str) -> list[str]:
    highest = max(value for value in values if value is not None)
    return [
        timed_out if value is None else f"**{value:#.4g}**" if value == highest else f"{value:#.4g}"
        for value in values
    ]


if __name__ == "__main__":
    main()
