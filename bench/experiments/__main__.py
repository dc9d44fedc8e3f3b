"""Repeat the paper's experiments, and write their tables and charts into docs/experiments.md.

Each figure is saved as it is measured, so the same command resumes after an interruption.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from bench import datasets, report
from bench.download import ARCHIVES, download
from bench.experiments import charts, page, study
from bench.experiments.ledger import Ledger
from bench.experiments.targets import Problem, problems_of
from bench.recording import RESULTS

STATE = RESULTS / "experiments"


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parse(argv)
    problems, absent = _load(arguments.sets, arguments.data, arguments.download)
    if not problems:
        raise SystemExit(f"{arguments.data} holds none of the sets; --download fetches them")

    saved_qualities = Ledger(arguments.state / "qualities.json", afresh=arguments.afresh)
    saved_timings = Ledger(
        arguments.state / "timings.json", afresh=arguments.afresh or arguments.retime
    )
    qualities = study.measure_qualities(problems, saved_qualities)
    timings = None if arguments.no_timings else study.measure_timings(problems, saved_timings)

    charts.draw(qualities, timings, arguments.docs)
    for name, text in page.sections(qualities, timings, absent).items():
        report.replace_section(arguments.docs / "experiments.md", name, text)
    print(f"Wrote {arguments.docs / 'experiments.md'}")


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser("python -m bench.experiments", description=__doc__)
    add = parser.add_argument
    add("--data", type=datasets.uci_folder, required=True, metavar="FOLDER", help="holds the sets")
    add("--download", action="store_true", help="fetch absent sets from UCI into that folder")
    names = list(datasets.DATASETS)
    add("--sets", nargs="+", choices=names, default=names, metavar="SET", help=", ".join(names))
    add("--afresh", action="store_true", help="measure everything again, as after a code change")
    timing = parser.add_mutually_exclusive_group().add_argument
    timing("--retime", action="store_true", help="measure the times again; keep the machine quiet")
    timing("--no-timings", action="store_true", help="leave the page's times as they are")
    add("--docs", type=Path, default=report.DOCS, metavar="FOLDER", help="where the page goes")
    add("--state", type=Path, default=STATE, metavar="FOLDER", help="where figures are saved")
    return parser.parse_args(argv)


def _load(names: Sequence[str], folder: Path, fetch: bool) -> tuple[list[Problem], list[str]]:
    """The problems of the sets that are there, and the names of the paper's sets that are not."""
    problems, absent = [], []
    for name in dict.fromkeys(names):
        try:
            if fetch and name in ARCHIVES and not datasets.is_present(name, folder):
                print(f"Downloading {name}", flush=True)
                download(name, folder)
            problems += problems_of(name, datasets.load(name, folder))
        except datasets.AbsentDataset as error:
            if name in ARCHIVES:
                print(f"Skipped. {error}")
                absent.append(name)
    return problems, absent


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        raise SystemExit(
            "Interrupted; run it again, without --afresh or --retime, to resume"
        ) from None
