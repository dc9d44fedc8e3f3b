"""What a reader of `mine`'s subgroups should be told, beyond the remarks that all verbs make."""

from flexi_jax.measures import TreatmentEffect
from flexi_jax.mining.task import Task
from flexi_jax.results import Result
from flexi_jax.rules.literals import format_name
from flexi_jax.table.groups import Groups
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.skipping import counts_rows


def notes_on(result: Result, task: Task, groups: Groups | None) -> list[str]:
    used = sorted({x.column for subgroup in result for x in subgroup.conditions} - task.asked)
    notes = [
        f"Column {format_name(name)} seems to number the rows, so a rule on it tells only where "
        f"they stand in the table. If it is no quantity, pass ignore=[{name!r}]."
        for name in used
        if _numbers_rows(name, task)
    ]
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


def _numbers_rows(name: str, task: Task) -> bool:
    gather = task.shards.gather
    column = shared_column(task.table.column(name), gather)
    if column.kind != "number" or any(gather(column.missing is not None)):
        return False
    own = [column.values.min(), column.values.max()] if len(column.values) else []
    ends = [end.item() for part in gather(own) for end in part]
    return counts_rows(name, column.values, [min(ends), max(ends)], gather)
