"""The words and figures that the text table, the HTML table and the plots have in common."""

import math
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import TYPE_CHECKING

from flexi_jax.results.literals import format_name, format_value
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.table.scalars import EPOCH
from flexi_jax.table.target_columns import TargetDescription, TargetSpec

if TYPE_CHECKING:
    from flexi_jax.results.result import Result

UNDEFINED = "-"
MOST_SHIFTS = 3

_MOST_NAMES = 5
_SECONDS = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}

Format = Callable[[float | None], str]


def headline(result: "Result") -> str:
    count = {0: "No subgroups", 1: "1 subgroup"}.get(len(result), f"{len(result):,} subgroups")
    rows = f"{result.n_rows:,} {'weighted ' * result.description.weighted}rows"
    place = f"in {rows}" if result.confidence is None else f"evaluated on {rows}"
    direction = result.options.get("direction", "high")
    looking = f", direction {direction}" if result.measure.signed and direction != "high" else ""
    return f"{count} {place}; {subject(result.description)}; measure {result.measure.name}{looking}"


def notes(result: "Result") -> list[str]:
    """What a reader must know beside the table, a sentence each."""
    found = []
    n_shifts = len(result.description.shifted)
    if not result and result.confidence is None:
        found.append("Nothing stands out under these options; a lower min_support may find some.")
    if result and n_shifts > MOST_SHIFTS:
        found.append(f"Of {n_shifts} targets, the {MOST_SHIFTS} that moved most are shown.")
    if result and result.approximate:
        found.append("Qualities are approximate; QR(exact_limit=None) scores them exactly.")
    if constant := [spec.name for spec in result.description.specs if spec.role == "constant"]:
        found.append(f"Constant targets, left out: {_first(map(format_name, constant))}.")
    if result.skipped:
        reasons = (f"{format_name(name)} ({why})" for name, why in result.skipped.items())
        found.append(f"Skipped columns: {_first(reasons)}.")
    return found


def subject(description: TargetDescription) -> str:
    names, relation = [target_label(spec) for spec in description.varying], description.relation
    if relation == "correlation":
        return f"correlation of {names[0]} and {names[1]}"
    if relation == "slope":
        return f"slope of {names[1]} on {names[0]}"
    if relation == "treatment effect":
        return f"effect of {names[0]} on {names[1]}"
    return f"target {names[0]}" if len(names) == 1 else f"targets {_first(names)}"


def _first(items: Iterable[str]) -> str:
    items = list(items)
    more = f" and {len(items) - _MOST_NAMES:,} more" if len(items) > _MOST_NAMES else ""
    return ", ".join(items[:_MOST_NAMES]) + more


def target_label(spec: TargetSpec) -> str:
    name = format_name(spec.name)
    return f"{name} = {format_value(spec.positive)}" if spec.role == "binary" else name


def shift_label(shift: Shift) -> str:
    name = format_name(shift.target)
    if shift.statistic == "rate":
        return f"{name} = {format_value(shift.level)}"
    return f"{name} (rank)" if shift.statistic == "mean rank" else name


def largest_shifts(subgroup: Subgroup) -> list[Shift]:
    return sorted(subgroup.shifts, key=lambda shift: -abs(shift.effect or 0))[:MOST_SHIFTS]


def needs_labels(result: "Result") -> bool:
    """Whether the headline leaves open what a shift is of."""
    specs = result.description.shifted
    return len(specs) > 1 or specs[0].role in ("classes", "ordinal")


class Formats:
    """Formats that suit the figures of one result, so that its columns line up."""

    def __init__(self, result: "Result") -> None:
        qualities = [subgroup.quality for subgroup in result]
        self.quality = _or_undefined(_number_format(qualities, _largest(qualities), 4))
        self.value = {
            spec.name: _target_format(spec, [subgroup.shifts[index] for subgroup in result])
            for index, spec in enumerate(result.description.shifted)
        }

    def interval(self, shift: Shift) -> str:
        ends = shift.interval
        return UNDEFINED if ends is None else " to ".join(map(self.value[shift.target], ends))


def percent(share: float) -> str:
    """A share that is not 0 or 1 never prints as if it were."""
    nearest = min(share, 1 - share)
    decimals = 1 if nearest <= 0 else min(max(1, -2 - math.floor(math.log10(nearest))), 8)
    return f"{share:.{decimals}%}"


def deviations(effect: float | None) -> str:
    return UNDEFINED if effect is None else f"{effect:+z.2f} sd"


def p_value(p: float | None) -> str:
    return UNDEFINED if p is None else f"{p:.3f}" if p >= 0.001 else f"{p:.1e}"


def interval_title(confidence: float) -> str:
    return f"{100 * confidence:g}% interval"


def _target_format(spec: TargetSpec, shifts: list[Shift]) -> Format:
    statistic = shifts[0].statistic if shifts else None
    if statistic == "rate":
        return _or_undefined(percent)
    if statistic == "correlation":
        return _or_undefined("{:z.3f}".format)
    if statistic == "mean" and spec.kind in ("datetime", "date", "time"):
        return _or_undefined(lambda seconds: _moment(seconds, spec.kind))
    pairs = [(shift.inside or 0, shift.overall or 0) for shift in shifts]
    values = [value for pair in pairs for value in pair]
    change = _largest(inside - overall for inside, overall in pairs) or _largest(values)
    if statistic != "slope" and spec.kind == "duration":
        unit = next((unit for unit, size in _SECONDS.items() if change >= 2 * size), "s")
        size = _SECONDS[unit]
        number = _number_format([value / size for value in values], change / size, 3)
        return _or_undefined(lambda seconds: f"{number(seconds / size)} {unit}")
    return _or_undefined(_number_format(values, change, 3))


def _number_format(values: list[float], step: float, digits: int) -> Callable[[float], str]:
    """Enough places to show `digits` digits of `step`."""
    largest = _largest(values)
    if not largest:
        return "{:zg}".format
    top = math.floor(math.log10(largest))
    last = max(math.floor(math.log10(step)) - digits + 1, top - 14)
    if top < -3 or (top > 8 and last > 0) or top > 14:
        return f"{{:z.{max(top - last, 0)}e}}".format
    return f"{{:z,.{max(-last, 0)}f}}".format


def _largest(values: Iterable[float]) -> float:
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def _moment(seconds: float, kind: str) -> str:
    try:
        moment = EPOCH + timedelta(seconds=round(seconds))
    except OverflowError:  # the wide interval of a few rows can leave the calendar
        return UNDEFINED
    return str({"date": moment.date(), "time": moment.time()}.get(kind, moment))


def _or_undefined(form: Callable[[float], str]) -> Format:
    return lambda value: UNDEFINED if value is None or math.isnan(value) else form(value)
