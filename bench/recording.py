"""The command line of a benchmark in parts: figures go to one data file, and from it to a page."""

import argparse
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bench import report
from bench.datasets import AbsentDataset

RESULTS = Path(__file__).with_name("results")

Part = Callable[[Path], Any]


def record(
    name: str,
    description: str | None,
    parts: Mapping[str, Part],
    page: str,
    sections: Mapping[str, Callable[[dict[str, Any]], str]],
) -> None:
    """Parts that are not measured keep their figures."""
    parser = argparse.ArgumentParser(f"python -m bench.{name}", description=description)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--data", type=Path, metavar="FOLDER", help="holds uci/ and pmlb/")
    mode.add_argument("--page", action="store_true", help="only rewrite the page")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments, path = parser.parse_args(), RESULTS / f"{name}.json"

    def read() -> dict[str, Any]:
        return json.loads(path.read_text()) if path.exists() else {}

    for part in arguments.parts if arguments.data else ():
        try:
            measured = parts[part](arguments.data)
        except (AbsentDataset, FileNotFoundError) as error:
            raise SystemExit(str(error)) from None
        path.write_text(json.dumps(read() | {part: measured}, indent=1) + "\n")
    figures = read()
    if absent := [part for part in parts if part not in figures]:
        raise SystemExit(f"The page needs more figures: --parts {' '.join(absent)}")
    for section, render in sections.items():
        report.replace_section(report.DOCS / page, section, text := render(figures))
        print(text, end="\n\n")
