"""Compare ways to fill the beam under the default options, and write them into docs/quality.md."""

from argparse import ArgumentParser
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np

import flexi_jax as fx
from bench import report, tasks
from bench.isolation import measured
from bench.peers.protocol import BEAM_WIDTH
from flexi_jax.search import beam
from flexi_jax.search.candidates import Candidates
from flexi_jax.search.coded import CodedTable

PLACES = 10
DSSD_ALPHA, DSSD_POOL = 0.9, 1000


def by_cover(ranked: Candidates, table: CodedTable) -> Candidates:
    """DSSD's cover-based selection: a row counts less for each chosen candidate that covers it."""
    pool = ranked.at(ranked.quality > 0).at(np.s_[:DSSD_POOL])
    octets = table.host_covers(pool.rules).view(np.uint8)
    covers = np.unpackbits(octets, axis=1, bitorder="little").astype(np.float32)
    worth, row_weights = pool.quality / pool.support, np.ones(covers.shape[1], np.float32)
    order = []
    for _ in range(min(BEAM_WIDTH, pool.size)):
        order.append(np.argmax(worth * (covers @ row_weights)))
        row_weights *= DSSD_ALPHA ** covers[order[-1]]
        worth[order[-1]] = -1
    # The plain order fills the places that equal covers leave free.
    return Candidates.joined([pool.at(np.array(order, int)), ranked])


BEAMS = {"Ours": beam.by_diversity, "Plain": beam.by_quality, "DSSD": by_cover}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--docs", type=Path, default=report.DOCS, metavar="FOLDER")
    arguments = parser.parse_args()
    all_tasks = tasks.load_tasks(arguments.data)
    figures = {
        name: np.array([run(x, prefer) for x in all_tasks]) for name, prefer in BEAMS.items()
    }
    rows = []
    for name, own in figures.items():
        best, mean, seconds = (own / figures["Plain"]).T
        shares = (geometric_mean(best), geometric_mean(mean), min(mean))
        rows.append([name, *(f"{x:.1%}" for x in shares), f"{geometric_mean(seconds):.1f}x"])
    header = ["Beam", "Best subgroup", f"Mean of {PLACES}", "The same, on its worst task", "Time"]
    text = (
        f"Measured by `python -m bench.beams --data FOLDER` on {report.describe_machine()}: "
        f"the default call on the {len(all_tasks)} tasks above, with only the beam exchanged. "
        "Figures are relative to the plain beam, in geometric mean. DSSD is our NumPy version, "
        f"with the factor {DSSD_ALPHA}, choosing among the best {DSSD_POOL:,} candidates.\n\n"
        f"{report.markdown_table(header, rows)}"
    )
    print(text)
    report.replace_section(arguments.docs / "quality.md", "beams", text)


def run(task: tasks.Task, prefer: beam.Preference) -> tuple[float, float, float]:
    """The best quality, the mean over the places, and the warm time."""

    def call() -> fx.Result:
        return fx.mine(task.data, task.target, task.positive, progress=False)

    with patch.object(beam, "by_diversity", prefer):
        call()
        result, cost = measured(call)
    return result[0].quality, sum(x.quality for x in result) / PLACES, cost.seconds


if __name__ == "__main__":
    main()
