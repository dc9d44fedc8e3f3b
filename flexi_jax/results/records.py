"""A result as flat columns, for records and data frames."""

from typing import Any

from flexi_jax.results.contents import Contents
from flexi_jax.results.pages.wording import details


def to_columns(result: Contents) -> dict[str, list[Any]]:
    subgroups = result.subgroups
    columns: dict[str, list[Any]] = {
        "rule": [str(subgroup) for subgroup in subgroups],
        "rows": [subgroup.support for subgroup in subgroups],
    }
    if result.grouping is not None:
        columns["groups"] = [subgroup.groups for subgroup in subgroups]
    columns["share"] = [subgroup.share for subgroup in subgroups]
    for detail in details(result):
        columns[detail.key] = [(subgroup.details or {}).get(detail.key) for subgroup in subgroups]
    specs = result.description.shifted
    for index, spec in enumerate(specs):
        shifts = [subgroup.shifts[index] for subgroup in subgroups]
        figures: dict[str, list[Any]] = {}
        if spec.role == "classes":
            figures["level"] = _one_type([shift.level for shift in shifts])
        figures["inside"] = [shift.inside for shift in shifts]
        if result.confidence is not None:
            intervals = [shift.interval or (None, None) for shift in shifts]
            figures["low"] = [low for low, _ in intervals]
            figures["high"] = [high for _, high in intervals]
        figures["overall"] = [shift.overall for shift in shifts]
        figures["effect"] = [shift.effect for shift in shifts]
        if result.is_report or result.explained is not None:
            figures["adds"] = [shift.adds for shift in shifts]
        is_plain = len(specs) == 1 or (result.kind == "slices" and index == 0)
        prefix = "" if is_plain else f"{spec.name}_"
        columns |= {prefix + key: values for key, values in figures.items()}
    columns["quality"] = [subgroup.quality for subgroup in subgroups]
    if any(subgroup.p_value is not None for subgroup in subgroups):
        columns["p_value"] = [subgroup.p_value for subgroup in subgroups]
    if any(subgroup.recurrence is not None for subgroup in subgroups):
        columns["recurrence"] = [subgroup.recurrence for subgroup in subgroups]
    if any(subgroup.alternatives is not None for subgroup in subgroups):
        columns["alternatives"] = ["; ".join(map(str, x.alternatives or ())) for x in subgroups]
    return columns


def _one_type(levels: list[Any]) -> list[Any]:
    """Polars and Arrow refuse a column of mixed types."""
    return levels if len(set(map(type, levels))) == 1 else [str(level) for level in levels]
