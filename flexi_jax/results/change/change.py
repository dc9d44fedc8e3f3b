"""The segments of one comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, overload

import numpy as np

from flexi_jax.display import Page, Printed, as_frame, as_records
from flexi_jax.display.numbers import first_few, percent
from flexi_jax.results.change import p_values, storage
from flexi_jax.results.change.contents import Contents
from flexi_jax.results.change.page import notes, to_page
from flexi_jax.results.change.segment import Lines, Segment, first_lines, split
from flexi_jax.results.change.sides import Request, Sides, read_sides, request_again
from flexi_jax.results.remarks import DOMINATING_SHARE, FEWEST_ROWS
from flexi_jax.rules import Rule
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table


class Change(Contents, Printed, Sequence[Segment]):
    """A sequence of segments that, with `rest`, add up to a change. It holds no rows of the data.

    Attributes:
        rest: all other rows, as one more segment.
        before: the statistic over all rows of the first side.
        after: the statistic over all rows of the second side.
        p_value: the chance of so large a total change if there were none; for cells, of their mean
            relative change.
        comparison: what was compared, by which `evaluate` reads it again.
        n_rows: the number of rows that count on either side.
        options: the options of the search.
        library: the data frame library of the input, or "numpy".
        n_groups: the number of groups, if `groups=` was given.
        skipped: the columns that could be in no rule, and why.
        remarks: those of the `notes` that are about the data.
        ending: "chance" if nothing more stands out, "limit" at `top_k`; None after `evaluate`.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on skipped columns, a dominating row and the like, with remedies."""
        return notes(self)

    def __len__(self) -> int:
        return len(self.segments)

    @overload
    def __getitem__(self, index: int) -> Segment: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Segment, ...]: ...
    def __getitem__(self, index: int | slice) -> Segment | tuple[Segment, ...]:
        try:
            return self.segments[index]
        except IndexError:
            raise IndexError(f"no segment {index}: the change has {len(self)}") from None

    def assign(self, data: Any) -> Lines:
        """For each row of a table, the number of the first segment that it meets; else -1."""
        table = Table(data)
        lines = first_lines([rule.mask(table) for rule in self._rules], table.n_rows)
        return np.where(lines < len(self), lines, -1)

    def evaluate(
        self,
        data: Any,
        target: Any = None,
        by: Any = None,
        periods: Any = None,
        statistic: str | None = None,
        positive: Any = None,
        weights: Any = None,
        groups: Any = None,
    ) -> "Change":
        """The same segments in the same order, on other rows, other periods or another metric.

        The arguments are those of `compare`, and each defaults to what it was there. False for
        `weights` or `groups` means none.
        """
        table = Table(data)
        given = Request(target, by, periods, statistic, positive, weights, groups)
        request = request_again(self.comparison, table, given)
        sides = read_sides(table, request, is_known=target is None and positive is None)
        masks = [sides.mask(rule, table) for rule in self._rules]
        change = measure_change(sides, self._rules, masks, self.options, table.library)
        alike = _like_the_rest(sides, masks, self.options["alpha"])
        return replace(change, remarks=change.remarks + alike)

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict for each segment, and last for all other rows."""
        return as_records(self._columns())

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the input."""
        return as_frame(self._columns(), library, self.library)

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON that this and every later release can read with `from_json`."""
        return storage.to_json(self, indent)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The change that `to_json` wrote. Nothing in the text is imported or run."""
        return cls(**storage.read_fields(text))

    def page(self) -> Page:
        return to_page(self)

    @property
    def _rules(self) -> list[Rule]:
        return [segment.rule for segment in self.segments if segment.rule is not None]

    def _columns(self) -> dict[str, list[Any]]:
        lines = [*self.segments, self.rest]
        columns: dict[str, list[Any]] = {"rule": list(map(str, lines))}
        for side, name in enumerate(("before", "after")):
            columns[f"rows_{name}"] = [line.rows[side] for line in lines]
            columns[f"share_{name}"] = [line.shares[side] for line in lines]
        figures = ("before", "after", "contribution", "mix", "rate")
        return columns | {name: [getattr(line, name) for line in lines] for name in figures}


def measure_change(
    sides: Sides,
    rules: Sequence[Rule],
    masks: Sequence[Mask],
    options: dict[str, Any],
    library: str,
) -> Change:
    *segments, rest = split(sides, rules, first_lines(masks, sides.n_rows))
    totals = sides.amounts.sum(1)
    if sides.comparison.statistic == "mean":
        totals /= sides.sizes.sum(1)
    return Change(
        tuple(segments),
        rest,
        float(totals[0]),
        float(totals[1]),
        p_values.of_total(sides),
        sides.comparison,
        sides.n_rows,
        options,
        library,
        None if sides.groups is None else sides.groups.n_groups,
        remarks=sides.notes + _dominating_row(sides),
    )


def _dominating_row(sides: Sides) -> tuple[str, ...]:
    """One row is no segment, though it may be the whole story."""
    squares = p_values.total_change(sides).influence(sides.n_rows) ** 2
    row = int(squares.argmax())
    if sides.n_rows < FEWEST_ROWS or not squares[row] > DOMINATING_SHARE * squares.sum():
        return ()
    if sides.comparison.is_of_cells:  # a cell can be a segment
        return ()
    place = row if sides.kept is None else int(np.flatnonzero(sides.kept)[row])
    return (
        f"One row, at position {place:,}, holds {percent(squares[row] / squares.sum())} of the "
        "variation, and may hide what else changed. If it is an error, drop it.",
    )


def _like_the_rest(sides: Sides, masks: Sequence[Mask], alpha: float) -> tuple[str, ...]:
    lines = first_lines(masks, sides.n_rows)
    tests, rest = (p_values.of_rate, p_values.of_mix), lines == len(masks)
    alike = [
        str(line)
        for line in range(len(masks))
        if min(test(sides, lines == line, rest) for test in tests) > alpha / len(tests)
    ]
    subject = f"line {alike[0]} does" if len(alike) == 1 else f"lines {first_few(alike)} do"
    return (f"Here, {subject} not differ from the rest by more than chance.",) if alike else ()
