"""A result as flat records, and as a data frame."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from flexi_jax.checks import check_choice

if TYPE_CHECKING:
    from flexi_jax.results.result import Result

_CONSTRUCTORS = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "table"}


def to_records(result: "Result") -> list[dict[str, Any]]:
    columns = _columns(result)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def to_frame(result: "Result", library: str | None) -> Any:
    if library is not None:
        check_choice("library", library, _CONSTRUCTORS)
    choices = [library] if library else sorted(_CONSTRUCTORS, key=lambda x: x != result.library)
    for name in choices:
        if find_spec(name) is not None:
            return getattr(import_module(name), _CONSTRUCTORS[name])(_columns(result))
    raise ImportError(f"to_frame needs {' or '.join(choices)}; install it, or use to_records()")


def _columns(result: "Result") -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "rule": [str(subgroup) for subgroup in result],
        "rows": [subgroup.support for subgroup in result],
        "share": [subgroup.share for subgroup in result],
    }
    specs = result.description.shifted
    for index, spec in enumerate(specs):
        shifts = [subgroup.shifts[index] for subgroup in result]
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
        prefix = f"{spec.name}_" if len(specs) > 1 else ""
        columns |= {prefix + key: values for key, values in figures.items()}
    columns["quality"] = [subgroup.quality for subgroup in result]
    if any(subgroup.p_value is not None for subgroup in result):
        columns["p_value"] = [subgroup.p_value for subgroup in result]
    return columns


def _one_type(levels: list[Any]) -> list[Any]:
    """Polars and Arrow refuse a column of mixed types."""
    return levels if len(set(map(type, levels))) == 1 else [str(level) for level in levels]
