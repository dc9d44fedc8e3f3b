"""The command-line options that the speed and quality benchmarks share."""

import argparse
from pathlib import Path

from bench import report, tasks
from bench.datasets import AbsentDataset


def make_parser(description: str | None, time_limit: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--data", type=Path, required=True, metavar="FOLDER", help="has one subfolder per UCI set"
    )
    parser.add_argument("--tables", nargs="+", choices=tasks.TABLES, default=tasks.TABLES)
    parser.add_argument(
        "--time-limit",
        type=_positive,
        default=time_limit,
        metavar="SECONDS",
        help="for one call of a peer (default: %(default)s)",
    )
    parser.add_argument(
        "--docs",
        type=Path,
        default=report.DOCS,
        metavar="FOLDER",
        help="where to write (default: the project's docs)",
    )
    return parser


def chosen_tasks(arguments: argparse.Namespace) -> list[tasks.Task]:
    try:
        return tasks.load_tasks(arguments.data, arguments.tables)
    except AbsentDataset as error:
        raise SystemExit(f"{error}, or leave it out of --tables") from None


def _positive(text: str) -> float:
    if float(text) <= 0:
        raise argparse.ArgumentTypeError("must be above 0")
    return float(text)
