"""The subgroups of one search."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, overload

from flexi_jax.arrays.conversions import rules_to_arrays
from flexi_jax.arrays.rules import RuleArrays
from flexi_jax.display import Page, Printed, as_frame, as_records
from flexi_jax.measures import Measure
from flexi_jax.results import evaluation, storage
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import captions
from flexi_jax.results.pages.table import to_page
from flexi_jax.results.records import to_columns
from flexi_jax.results.subgroup import Subgroup


class Result(Contents, Printed, Sequence[Subgroup]):
    """A sequence of subgroups, best first. It prints as a table, and holds no rows of the data.

    Attributes:
        measure: the measure that gave the qualities.
        description: the targets' kinds and classes, by which `evaluate` reads them again.
        n_rows: the number of rows with a known target.
        options: the options of the search.
        skipped: the columns that could be in no rule, and why.
        approximate: whether the qualities are low-rank estimates.
        library: the data frame library of the input, or "numpy".
        confidence: the level of the shifts' intervals, after `evaluate`; otherwise None.
        remarks: those of the `notes` that are about the data.
        certificate: what an exact search has proven; otherwise None.
        explained: the share of the target's variation that a whole report explains; else None.
        ending: why a report ends: "chance" if nothing more stands out, "limit" at `top_k`.
        model: for `weak_slices`, where the predictions came from and their classes; else None.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on a leak, a dominating row, skipped columns and the like, with remedies."""
        return captions.notes(self)

    @property
    def targets(self) -> tuple[str, ...]:
        """The names of the targets."""
        return tuple(spec.name for spec in self.description.specs)

    @property
    def positive(self) -> Any:
        """The class of interest of a binary target, or the treated value; otherwise None."""
        return (self.model or self.description.specs[0]).positive

    def __len__(self) -> int:
        return len(self.subgroups)

    @overload
    def __getitem__(self, index: int) -> Subgroup: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> Subgroup | Self:
        if isinstance(index, slice):
            part = self.subgroups[index]
            if part == self.subgroups:
                return self
            # These three speak of the whole.
            return replace(self, subgroups=part, certificate=None, explained=None, ending=None)
        try:
            return self.subgroups[index]
        except IndexError:
            raise IndexError(f"no subgroup {index}: the result has {len(self)}") from None

    def evaluate(
        self,
        data: Any,
        target: Any = None,
        weights: Any = None,
        confidence: float = 0.95,
        *,
        measure: Measure | str | None = None,
    ) -> Self:
        """The same rules in the same order, with their figures on other rows.

        Args:
            data: a table with the rules' columns.
            target: names or an array; by default, the columns that were the targets. For weak
                slices, (y_true, y_pred) or (y_true, y_pred, baseline).
            weights: a name or an array; by default, the column that held them. False for none.
            confidence: the level of each shift's interval.
            measure: needed only for a measure of your own, in a result that was read from JSON.
                Weak slices take any metric here.
        """
        return evaluation.evaluate(self, data, target, weights, confidence, measure)

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per subgroup: rule, rows, share, the targets' figures, and quality."""
        return as_records(to_columns(self))

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the input."""
        return as_frame(to_columns(self), library, self.library)

    def to_arrays(self, columns: Iterable[Any], levels: Mapping | None = None) -> RuleArrays:
        """The rules for `apply_rules`. A condition that no interval can hold is refused.

        Args:
            columns: the name of each column of x, or None for one that no rule uses.
            levels: for a column of x that holds codes 0, 1, ..., the levels that they stand for.
        """
        return rules_to_arrays(self.subgroups, columns, levels)

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON that this and every later release can read with `from_json`."""
        return storage.to_json(self, indent)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The result that `to_json` wrote. Nothing in the text is imported or run."""
        return cls(**storage.read_fields(text))

    def page(self) -> Page:
        return to_page(self)
