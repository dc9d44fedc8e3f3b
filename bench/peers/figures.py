"""The command line of a benchmark whose figures go to a data file, and from there to a page."""

import argparse
import json
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench import report
from bench.datasets import AbsentDataset

RESULTS = Path(__file__).resolve().parents[1] / "results"

Figures = dict[str, Any]


def make_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m bench.{name}", description=description)
    parser.set_defaults(name=name)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--data", type=Path, metavar="FOLDER", help="has one subfolder per UCI set")
    mode.add_argument("--page", action="store_true", help="only rewrite the page from the figures")
    parser.add_argument(
        "--python",
        nargs="+",
        type=_interpreter,
        default=[sys.executable],
        metavar="EXE",
        help="measure flexi_jax under these interpreters (default: the running one)",
    )
    parser.add_argument("--figures", type=Path, default=RESULTS / f"{name}.json", metavar="FILE")
    parser.add_argument("--docs", type=Path, default=report.DOCS, metavar="FOLDER")
    return parser


def record(
    arguments: argparse.Namespace,
    measure: Callable[[argparse.Namespace], Figures],
    render: Callable[[Figures], str],
) -> None:
    if arguments.data:
        try:
            figures = {"machine": report.describe_machine(), **measure(arguments)}
        except AbsentDataset as error:
            raise SystemExit(str(error)) from None
        arguments.figures.parent.mkdir(parents=True, exist_ok=True)
        arguments.figures.write_text(json.dumps(figures, indent=1) + "\n")
    elif not arguments.figures.exists():
        raise SystemExit(f"{arguments.figures} is absent; measure first, with --data")
    text = render(json.loads(arguments.figures.read_text()))
    report.replace_section(arguments.docs / "performance.md", arguments.name, text)
    print(text)


def format_ratio(ratio: float) -> str:
    return f"{ratio:.2g}" if ratio < 10 else f"{ratio:,.0f}"


def _interpreter(name: str) -> str:
    if (path := shutil.which(name)) is None:
        raise argparse.ArgumentTypeError(f"no such program: {name}")
    return str(Path(path).absolute())  # resolving the link would leave its virtual environment
