"""Measure discover, and write its sections of docs/quality.md. `cost` needs a quiet machine."""

from bench.findings import cost, holdout, page, truth
from bench.recording import record

PARTS = {
    "ours": holdout.measure_ours,
    "rivals": holdout.measure_rivals,
    "steps": holdout.measure_steps,
    "truth": truth.measure,
    "cost": cost.measure,
}
SECTIONS = {
    "explained": page.explained,
    "steps": page.steps,
    "truth": page.truth,
    "cost": page.cost,
}

if __name__ == "__main__":
    record("findings", __doc__, PARTS, "quality.md", SECTIONS)
