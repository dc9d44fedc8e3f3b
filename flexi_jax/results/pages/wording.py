"""The words and figures that the text table, the HTML table and the plots have in common."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import cast

from flexi_jax.display.numbers import (
    UNDEFINED,
    Format,
    counted,
    first_few,
    largest_size,
    number_format,
    or_undefined,
    percent,
    points,
)
from flexi_jax.estimands.base import Detail, Unit
from flexi_jax.phrases import by_front, option, phrase
from flexi_jax.results.contents import Contents
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.rules.conditions import Condition, Interval, NoneOf, OneOf
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.rules.rule import Rule
from flexi_jax.table.scalars import EPOCH
from flexi_jax.table.skipping import REMEDIES
from flexi_jax.table.target.columns import TargetDescription, TargetSpec

MOST_SHIFTS = 3
ENDINGS = {
    "chance": "Nothing more stands out from chance.",
    "limit": phrase("More stands out from chance; raise {} to see it.", option("top_k")),
}
_MOST_VALUES, _BRIEF_VALUES = 6, 4
_MOST_EXTRA_DIGITS = 5

MOMENTS = ("datetime", "date", "time")
_SECONDS = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}


def brief_parts(rule: Rule) -> list[str]:
    """The conditions as they run on in a table, with long sets cut short."""
    parts = [f"{'and ' * bool(i)}{_brief(x)}" for i, x in enumerate(rule.conditions)]
    return parts or [str(rule)]


def is_abridged(rule: Rule) -> bool:
    return any(_brief(condition) != str(condition) for condition in rule.conditions)


def note_on_abridged(line: str) -> str:
    """`line` is how Python names one whose rule is cut short, such as "result[2]"."""
    remedy = by_front(f"print({line}) gives a whole rule", "--format csv gives the whole rules")
    return f"Long sets are cut short; {remedy}."


def notes_on_skipped(
    skipped: Mapping[str, str], remedies: Mapping[str, str] = REMEDIES
) -> list[str]:
    """A sentence for each reason, with its columns and its remedy."""
    notes = []
    for reason in dict.fromkeys(skipped.values()):
        names = [format_name(name) for name, why in skipped.items() if why == reason]
        remedy = f": {remedies[reason]}" if reason in remedies else ""
        subject = "column" if len(names) == 1 else "columns"
        notes.append(f"Skipped {subject} {first_few(names)} ({reason}){remedy}.")
    return notes


def _brief(condition: Condition) -> str:
    if isinstance(condition, Interval) and condition.listed:
        condition = condition.without_order()
    if not isinstance(condition, OneOf | NoneOf) or len(values := condition.values) <= _MOST_VALUES:
        return str(condition)
    start = replace(condition, values=values[:_BRIEF_VALUES])
    return f"{str(start).removesuffix('}')}, … {len(values) - _BRIEF_VALUES:,} more}}"


def subject(description: TargetDescription) -> str:
    names, relation = [target_label(spec) for spec in description.varying], description.relation
    if relation == "correlation":
        return f"correlation of {names[0]} and {names[1]}"
    if relation == "slope":
        return f"slope of {names[1]} on {names[0]}"
    if relation == "treatment effect":
        return f"effect of {names[0]} on {names[1]}"
    return f"target {names[0]}" if len(names) == 1 else f"targets {first_few(names)}"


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


def needs_labels(result: Contents) -> bool:
    """Whether the headline leaves open what a shift is of."""
    specs = result.description.shifted
    return len(specs) > 1 or specs[0].role in ("classes", "ordinal")


class Formats:
    """Formats that suit the figures of one result, so that its columns line up."""

    def __init__(self, result: Contents) -> None:
        qualities = [subgroup.quality for subgroup in result.subgroups]
        self.quality = or_undefined(number_format(qualities, largest_size(qualities), 4))
        self.value: dict[str, Format] = {}
        self.change: dict[str, Format] = {}  # for a difference of two values, with its sign
        lines = [*result.subgroups, *filter(None, [result.overall])]
        for index, spec in enumerate(result.description.shifted):
            shifts = [line.shifts[index] for line in lines]
            value, change = (partial(x, spec, shifts) for x in (_target_format, _change_format))
            if result.has_baseline:  # only the difference of the two models shows its interval
                extra = _digits_to_part_ends(change, [line.shifts[-1] for line in lines])
            else:
                extra = _digits_to_part_ends(value, shifts)
            self.value[spec.name], self.change[spec.name] = value(extra), change(extra)

    def adds(self, shift: Shift) -> str:
        return self.change[shift.target](shift.adds)

    def interval(self, shift: Shift) -> str:
        return span(shift.interval, self.value[shift.target])


def span(ends: tuple[float, float] | None, write: Format) -> str:
    return (
        UNDEFINED if ends is None else f"{write(ends[0]).removesuffix(' pts')} to {write(ends[1])}"
    )


def details(result: Contents) -> Sequence[Detail]:
    """An estimand's further columns."""
    unit = cast(Unit, result.description.specs[0].kind)
    return () if result.estimand is None else result.estimand.details(unit)


def detail_format(detail: Detail, values: Sequence[float | None]) -> Format:
    if detail.unit == "count":
        return or_undefined("{:,.0f}".format)
    shifts = [Shift("", None, value, value, None, "mean") for value in values]
    return _target_format(TargetSpec("", "numeric", detail.unit), shifts)


def part(share: float) -> str:
    """On other rows, a finding's part of what is explained can be negative."""
    return f"{share:z.1%}" if share < 0 else percent(share)


def deviations(effect: float | None) -> str:
    return UNDEFINED if effect is None else f"{effect:+z.2f} sd"


def p_value(p: float | None) -> str:
    return UNDEFINED if p is None else f"{p:.3f}" if p >= 0.001 else f"{p:.1e}"


def interval_title(confidence: float) -> str:
    return f"{100 * confidence:g}% interval"


def interval_meaning(result: Contents) -> str:
    units = "rows" if result.grouping is None else "groups"
    return f"the range in which the true figure likely lies, given how the {units} vary"


def adds_meaning(result: Contents, noun: str) -> str:
    fixed = "the others and the given causes" if result.given else "the others"
    return f"a {noun}'s effect with {fixed} held fixed"


def leads_with_adds(result: Contents) -> bool:
    """Beside known causes, the gap to the overall figure says little, so pictures show `adds`."""
    has_adds = any(subgroup.adds is not None for subgroup in result.subgroups)
    return bool(result.given) and has_adds and len(result.description.shifted) == 1


def figure_name(result: Contents) -> str:
    """What `inside` is, for plain targets."""
    statistics = {shift.statistic for subgroup in result.subgroups for shift in subgroup.shifts}
    name = " or ".join(sorted(statistics))
    return f"the {name}" if result.description.relation else f"the target's {name}"


def _digits_to_part_ends(format_with: Callable[[int], Format], shifts: list[Shift]) -> int:
    """The fewest extra digits with which no interval prints as "13 to 13"."""
    intervals = [x.interval for x in shifts if x.interval and not math.isclose(*x.interval)]

    def count_alike(extra_digits: int) -> int:
        write = format_with(extra_digits)
        return sum(write(low) == write(high) for low, high in intervals)

    return min(range(_MOST_EXTRA_DIGITS + 1), key=count_alike)


def _change_format(spec: TargetSpec, shifts: list[Shift], extra_digits: int) -> Format:
    if spec.kind in ("share", "points") or (shifts and shifts[0].statistic == "rate"):
        return or_undefined(partial(points, decimals=1 + extra_digits))
    if spec.kind in MOMENTS:  # a difference of two dates is a duration
        spec = replace(spec, kind="duration")
    size = _target_format(spec, shifts, extra_digits)
    return or_undefined(lambda change: "+-"[change < 0] + size(abs(change)))


def _target_format(spec: TargetSpec, shifts: list[Shift], extra_digits: int = 0) -> Format:
    statistic, digits = shifts[0].statistic if shifts else None, 3 + extra_digits
    if statistic == "rate" or spec.kind == "share":
        return or_undefined(partial(percent, decimals=1 + extra_digits))
    if spec.kind == "points" or (statistic == "treatment effect" and spec.role == "binary"):
        return or_undefined(partial(points, decimals=1 + extra_digits))
    if statistic == "correlation" or spec.kind == "area":
        return or_undefined(f"{{:z.{digits}f}}".format)
    if statistic == "mean" and spec.kind in MOMENTS:
        kind = "datetime" if spec.kind == "date" and extra_digits else spec.kind
        return or_undefined(lambda seconds: _moment(seconds, kind))
    pairs = [(shift.inside or 0, shift.overall or 0) for shift in shifts]
    values = [value for pair in pairs for value in pair]
    change = largest_size(inside - overall for inside, overall in pairs) or largest_size(values)
    if statistic != "slope" and spec.kind == "duration":
        unit = next((unit for unit, size in _SECONDS.items() if change >= 2 * size), "s")
        size = _SECONDS[unit]
        number = number_format([value / size for value in values], change / size, digits)
        return or_undefined(lambda seconds: f"{number(seconds / size)} {unit}")
    return or_undefined(number_format(values, change, digits))


def _moment(seconds: float, kind: str) -> str:
    try:
        moment = EPOCH + timedelta(seconds=round(seconds))
    except OverflowError:  # the wide interval of a few rows can leave the calendar
        return UNDEFINED
    return str({"date": moment.date(), "time": moment.time()}.get(kind, moment))


def observation(result: Contents) -> str:
    """What the sizes count."""
    return "row" if result.estimand is None else result.estimand.words().observation


def count_and_rows(result: Contents, noun: str) -> str:
    """How a headline begins."""
    n, weighted = len(result.subgroups), "weighted " * result.description.weighted
    count = counted(n, noun) if n else f"No {noun}s"
    rows = f"{result.n_rows:,} {weighted}{observation(result)}s"
    groups = "" if result.grouping is None else f" from {result.grouping.n_groups:,} groups"
    return f"{count} {'in' if result.searched else 'evaluated on'} {rows}{groups}"


def direction(result: Contents) -> str:
    asked = result.options.get("direction", "high")
    return "" if asked == "high" else f", direction {asked}"


def given(result: Contents) -> str:
    causes = [format_name(x) if isinstance(x, str) else f"({x})" for x in result.given]
    return f", given {first_few(causes)}" if causes else ""


def explained(result: Contents) -> list[str]:
    """The last part of a headline, if the result has such a share."""
    if not result.subgroups or result.explained is None:
        return []
    remaining = "remaining " * bool(result.given)
    return [f"{percent(max(result.explained, 0))} of the {remaining}variation explained"]
