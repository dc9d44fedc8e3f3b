"""The command line of a benchmark: figures go to one data file, and from there to the manual."""

import json
import shutil
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from bench import report
from bench.datasets import AbsentDataset, uci_folder

RESULTS = Path(__file__).with_name("results")

Figures = dict[str, Any]
# From the arguments, whose `figures` are all that are known so far, to some plain JSON values.
Part = Callable[[Namespace], Any]


def make_parser(name: str, description: str | None, needs_data: bool = True) -> ArgumentParser:
    parser = ArgumentParser(f"python -m bench.{name}", description=description)
    mode = parser.add_mutually_exclusive_group(required=needs_data)
    if needs_data:
        mode.add_argument("--data", type=uci_folder, metavar="FOLDER", help="holds uci/ and pmlb/")
    mode.add_argument("--page", action="store_true", help="only rewrite the manual")
    parser.add_argument("--file", type=Path, default=RESULTS / f"{name}.json", help="of figures")
    parser.add_argument("--docs", type=Path, default=report.DOCS, metavar="FOLDER")
    return parser


def add_interpreters(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--python",
        nargs="+",
        type=_interpreter,
        default=[sys.executable],
        metavar="EXE",
        help="measure flexi_jax under these interpreters (default: the running one)",
    )


def record(
    parser: ArgumentParser,
    parts: Mapping[str, Part],
    sections: Mapping[str, Callable[[Figures], str]],
    slow: Collection[str] = (),
) -> None:
    """Sections are named "page.md#marker". Slow parts run if named, or if they have no figures."""
    parser.add_argument("--parts", "--only", nargs="+", choices=parts, help="to measure again")
    arguments = parser.parse_args()
    arguments.figures = figures = _read(arguments.file)
    usual = [part for part in parts if part not in slow or part not in figures]
    for part in () if arguments.page else arguments.parts or usual:
        try:
            measured = parts[part](arguments)
        except (AbsentDataset, FileNotFoundError) as error:
            raise SystemExit(str(error)) from None
        # Saved at once, so that an interrupted run keeps its finished parts.
        arguments.figures = figures = _read(arguments.file) | {part: measured}
        arguments.file.write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")
    if absent := [part for part in parts if part not in figures]:
        raise SystemExit(f"The manual needs more figures: --parts {' '.join(absent)}")
    for place, render in sections.items():
        page, marker = place.split("#")
        report.replace_section(arguments.docs / page, marker, text := render(figures))
        print(text, end="\n\n")


def _read(file: Path) -> Figures:
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def _interpreter(name: str) -> str:
    if (path := shutil.which(name)) is None:
        raise ArgumentTypeError(f"no such program: {name}")
    return str(Path(path).absolute())  # resolving the link would leave its virtual environment
