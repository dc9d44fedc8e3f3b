"""Measure discover, and write its sections of docs/quality.md. `cost` needs a quiet machine."""

from bench.findings import cost, holdout, page, truth
from bench.recording import make_parser, record

PARTS = {
    "ours": holdout.measure_ours,
    "rivals": holdout.measure_rivals,
    "steps": holdout.measure_steps,
    "truth": truth.measure,
    "groups": truth.measure_groups,
    "cost": cost.measure,
}
SECTIONS = {
    "quality.md#explained": page.explained,
    "quality.md#steps": page.steps,
    "quality.md#truth": page.truth,
    "quality.md#groups": page.groups,
    "quality.md#cost": page.cost,
}

if __name__ == "__main__":
    record(make_parser("findings", __doc__), PARTS, SECTIONS)
