"""A change as a headline, a table and sentences."""

from collections.abc import Callable

from flexi_jax.display import Cells, Page, figures
from flexi_jax.display.numbers import (
    UNDEFINED,
    counted,
    largest_size,
    number_format,
    or_undefined,
    percent,
)
from flexi_jax.phrases import keyword, phrase
from flexi_jax.results.change.contents import Contents
from flexi_jax.results.change.segment import Segment
from flexi_jax.results.change.sides import Comparison
from flexi_jax.results.pages.wording import (
    ENDINGS,
    brief_parts,
    is_abridged,
    note_on_abridged,
    notes_on_skipped,
)
from flexi_jax.rules.literals import format_name, format_value
from flexi_jax.table.skipping import REMEDIES

GIVES_PERIOD_AWAY = "gives the period away"
_REMEDIES = REMEDIES | {
    GIVES_PERIOD_AWAY: phrase("to use it all the same, list it in {}", keyword("columns"))
}


class Formats:
    """Formats that suit the figures of one change, so that its columns line up."""

    def __init__(self, change: Contents) -> None:
        lines, is_rate = [*change.segments, change.rest], change.comparison.is_rate
        levels = [x for line in lines for x in (line.before, line.after) if x is not None]
        parts = [x for line in lines for x in (line.contribution, line.mix, line.rate)]
        self.unit, self._scale = (" points", 100) if is_rate else ("", 1)
        step = largest_size(parts) or largest_size(levels)
        step = max(step, largest_size(levels) / 20) if is_rate else step
        # The smallest line keeps a digit too, as long as that leaves the others readable.
        smallest = min((abs(x.mix) + abs(x.rate) for x in change.segments), default=step)
        step = min(step, max(100 * smallest, step / 100)) * self._scale
        if change.comparison.statistic != "mean" and all(x.is_integer() for x in levels):
            step = max(step, 100)
        self._part = number_format([x * self._scale for x in parts], step, 3)
        self.level = or_undefined(percent if is_rate else number_format(levels, step, 3))

    def part(self, part: float) -> str:
        text = self._part(abs(part) * self._scale)
        return ("-" if part < 0 else "+") * bool(text.strip("0.")) + text


def to_page(change: Contents) -> Page:
    formats = Formats(change)
    columns = _columns(change, formats) if change.segments else []
    return Page(headline(change), columns, [*notes(change), " ".join(_reading(change, formats))])


def headline(change: Contents, gap: str = " ") -> str:
    formats, asked = Formats(change), change.comparison
    before, after = map(formats.level, (change.before, change.after))
    first, second = side_names(asked)
    sides = f"{before} ({first}) to {after} ({second})"
    return f"{subject(asked)}{gap}went from {sides}: {_total(change, formats)}"


def side_names(asked: Comparison) -> list[str]:
    return list(map(str, asked.periods) if asked.periods else map(format_name, asked.targets))


def subject(asked: Comparison) -> str:
    if asked.statistic == "count":
        return f"The {'weight' if asked.weighted else 'number'} of rows"
    if asked.is_of_cells:
        return "The total" if asked.statistic == "sum" else "The mean"
    name = format_name(asked.targets[0])
    if asked.positive is not None:
        name += f" = {format_value(asked.positive)}"
    if asked.per is not None:
        return f"The ratio of {name} per {format_name(asked.per)}"
    return f"The {'rate' if asked.is_rate else asked.statistic} of {name}"


def notes(change: Contents) -> tuple[str, ...]:
    return (*change.remarks, *notes_on_skipped(change.skipped, _REMEDIES))


def has_parts(change: Contents) -> bool:
    """Whether there is both mix and rate. Cells have no mix, and a count has no rate."""
    return not change.comparison.is_of_cells and change.comparison.statistic != "count"


def _total(change: Contents, formats: Formats) -> str:
    total = formats.part(change.total) + formats.unit
    if change.comparison.statistic == "mean" or change.before <= 0:
        return total
    return f"{total}, or {change.total / change.before:+z.1%}"


def _columns(change: Contents, formats: Formats) -> list[Cells]:
    lines, asked = [*change.segments, change.rest], change.comparison

    def column(title: str, cell: Callable[[Segment], str]) -> Cells:
        return figures(title, map(cell, lines))

    columns = [
        Cells("", [*([str(index)] for index in range(len(change.segments))), [""]], "index"),
        Cells("segment", [brief_parts(x.rule) if x.rule else [str(x)] for x in lines], "phrase"),
    ]
    if asked.is_of_cells:
        columns.append(column("cells", lambda x: f"{max(x.rows):,}"))
    elif asked.statistic == "mean":
        columns.append(column("share", lambda x: " to ".join(map(percent, x.shares))))
    elif asked.statistic == "sum":
        columns.append(column("rows", lambda x: "{:,} to {:,}".format(*x.rows)))
    before, after = side_names(asked) if asked.is_of_cells else ("before", "after")
    columns += [
        column(before, lambda x: formats.level(x.before)),
        column(after, lambda x: formats.level(x.after)),
    ]
    if not has_parts(change):
        columns.append(column("change", _growth))
    columns += [
        column("contribution", lambda x: formats.part(x.contribution))._replace(kind="key figure"),
        Cells("", [[x.contribution] for x in lines], "bars"),
    ]
    if has_parts(change):
        columns.append(column("mix", lambda x: formats.part(x.mix)))
        columns.append(column("rate", lambda x: formats.part(x.rate)))
    return columns


def _growth(segment: Segment) -> str:
    if segment.before is None or segment.after is None or segment.before <= 0:
        return UNDEFINED
    return f"{segment.after / segment.before - 1:+z.1%}"


def _reading(change: Contents, formats: Formats) -> list[str]:
    """What the report comes to, and how to read its table."""
    asked, alpha = change.comparison, change.options["alpha"]
    is_flat = change.p_value > alpha
    basis = counted(
        change.n_rows, "weighted " * asked.weighted + ("cell" if asked.is_of_cells else "row")
    )
    if change.n_groups is not None:
        basis += f" in {change.n_groups:,} groups"
    if not change.segments:
        if change.ending is None:
            return [f"There are no segments to evaluate on these {basis}."]
        if is_flat:
            return [
                f"Nothing changed by more than chance ({keyword('alpha', alpha)}), among {basis}."
            ]
        return [
            f"Everything moved alike: among {basis}, no segment differs from the rest by more "
            f"than chance ({keyword('alpha', alpha)})."
        ]
    found = []
    sizes = [abs(x.contribution) for x in (*change.segments, change.rest)]
    if abs(change.total) < sum(sizes) / 2:
        flat = ", and the total change is no more than chance could give"
        flat *= is_flat and not asked.is_of_cells
        found.append(f"The lines largely offset each other{flat}.")
    if change.ending:
        found.append(ENDINGS[change.ending])
    found.append(
        f"Each of the {basis} counts in the first line that it meets, so the contributions"
        f"{', in points,' * bool(formats.unit)} add up."
    )
    if has_parts(change):
        size = "share" if asked.statistic == "mean" else "number of rows"
        found.append(
            f"'mix' is due to the change of a line's {size}, and 'rate' to that of its mean."
        )
    if cut := [i for i, x in enumerate(change.segments) if x.rule and is_abridged(x.rule)]:
        found.append(note_on_abridged(f"change[{cut[0]}]"))
    return found
