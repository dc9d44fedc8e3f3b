"""What a reader of `mine`'s subgroups should be told, beyond the remarks that all verbs make."""

from flexi_jax.measures import TreatmentEffect
from flexi_jax.results import Result
from flexi_jax.table.groups import Groups


def notes_on(result: Result, groups: Groups | None) -> list[str]:
    notes = []
    if result and groups is not None:
        notes.append(f"The p-values rest on {groups.n_groups:,} groups.")
    if result and isinstance(result.measure, TreatmentEffect):
        treatment, outcome = result.targets
        notes.append(
            "These are the largest of many effects tried, so they are overstated, and they assume "
            "a randomised treatment. For tested findings with intervals, use "
            f"fx.discover(data, fx.Effect({outcome!r}, treatment={treatment!r}))."
        )
    return notes
