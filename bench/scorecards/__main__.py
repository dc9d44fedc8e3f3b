"""`python -m bench.scorecards --data FOLDER` measures, and writes docs/scorecards.md."""

import argparse
import json
import subprocess
from pathlib import Path
from typing import Any

from bench import report
from bench.isolation import in_new_process
from bench.peers.environment import ROOT, peer_python
from bench.scorecards import ours, page, problems

FIGURES = ROOT / "bench" / "results" / "scorecards.json"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.scorecards", description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument(
        "--data", type=Path, metavar="FOLDER", help="the UCI sets, with pmlb beside it"
    )
    mode.add_argument("--page", action="store_true", help="only rewrite the page from the figures")
    parts = ["quality", "speed"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--again", action="store_true", help="redo optbinning's quality: slow")
    parser.add_argument("--scale", type=float, default=1, help="of the timed tables' rows")
    arguments = parser.parse_args()

    figures = json.loads(FIGURES.read_text(encoding="utf-8")) if FIGURES.exists() else {}
    if arguments.data and "quality" in arguments.only:
        folder = arguments.data.absolute()
        if arguments.again or "optbinning" not in figures:
            figures["optbinning"] = {"by_column": _peer("by_column", folder), "auc": {}}
        for name in problems.table_names(folder):
            if name not in figures["optbinning"]["auc"]:
                figures["optbinning"]["auc"][name] = _peer("auc", folder, name)
        figures["quality"] = _quality(folder, figures["optbinning"]["by_column"])
    if arguments.data and "speed" in arguments.only:
        timed, large = (
            int(n * arguments.scale) for n in (problems.TIMED_ROWS, problems.LARGE_ROWS)
        )
        figures["speed"] = {
            "rows": timed,
            "ours": in_new_process(ours.speed, timed),
            "peers": _peer("speed", timed),
            "machine": f"{report.describe_machine()}; {report.describe_jax()}",
        }
        figures["large"] = in_new_process(ours.large, large)
    FIGURES.write_text(json.dumps(figures, separators=(",", ":")) + "\n", encoding="utf-8")
    page.write(figures)


def _quality(folder: Path, by_column: dict[str, Any]) -> dict[str, Any]:
    return {
        "by_column": {name: ours.from_initial_bins(x["counts"]) for name, x in by_column.items()},
        "auc": ours.auc(folder),
        "auc_unpolished": ours.auc(folder, polish=False),
    }


def _peer(job: str, *arguments: object) -> Any:
    command = [peer_python(), "-m", "bench.scorecards.peer", job, *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


if __name__ == "__main__":
    main()
