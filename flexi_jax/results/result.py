"""The subgroups of one search."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self, overload

import numpy as np

from flexi_jax.arrays.conversions import rules_to_arrays
from flexi_jax.arrays.rules import RuleArrays
from flexi_jax.display import Page, Printed, as_frame, as_records
from flexi_jax.measures import Measure
from flexi_jax.results import evaluation, storage
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import captions
from flexi_jax.results.records import to_columns
from flexi_jax.results.reversal import is_reversal_note
from flexi_jax.results.subgroup import Alternative, Subgroup


class FollowUps(NamedTuple):
    """The methods that search again. The verbs lie in a higher layer, which fills them in."""

    recurrence: Callable[..., np.ndarray]
    alternatives: Callable[..., list[tuple[Alternative, ...]]]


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
        confidence: the level of the shifts' intervals, or None if they have none.
        remarks: those of the `notes` that are about the data.
        certificate: what an exact search has proven; otherwise None.
        explained: the share of the target's variation that a whole report explains; else None.
        ending: why a report ends: "chance" if nothing more stands out, "limit" at `top_k`.
        model: for `weak_slices`, where the predictions came from and their classes; else None.
        kind: "ranking" from `mine`, "findings" from `discover`, "rules" from `evaluate`, or
            "slices" from `weak_slices`.
        searched: whether the rules were chosen on the rows that their figures are of.
        grouping: with `groups=`, the groups' `columns` and their number `n_groups`; else None.
        given: the columns and rules that were held fixed.
        estimand: the target, if it was an estimand such as `Effect`; else None.
        overall: for an estimand, its figures over all rows, as a `Subgroup`; else None.
    """

    follow_ups: ClassVar[FollowUps]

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
    def __getitem__(self, index: slice | Sequence[int] | np.ndarray) -> Self: ...
    def __getitem__(self, index: Any) -> Subgroup | Self:
        """One subgroup; or some, by a slice, a list of places or a Boolean for each."""
        if isinstance(index, slice):
            part = self.subgroups[index]
        elif np.ndim(index):
            part = tuple(map(self._subgroup, self._places(index)))
        else:
            return self._subgroup(index)
        if part == self.subgroups:
            return self
        # These three speak of the whole, and the note on reversals names places in it.
        remarks = tuple(remark for remark in self.remarks if not is_reversal_note(remark))
        whole: dict[str, Any] = {"certificate": None, "explained": None, "ending": None}
        return replace(self, subgroups=part, remarks=remarks, **whole)

    def _subgroup(self, place: int) -> Subgroup:
        try:
            return self.subgroups[place]
        except IndexError:
            raise IndexError(f"no subgroup {place}: the result has {len(self)}") from None

    def _places(self, index: Any) -> list[int]:
        places = np.asarray(index)
        if places.ndim > 1 or (places.size and places.dtype.kind not in "biu"):
            raise TypeError("a result is indexed by whole numbers, or by a Boolean per subgroup")
        if places.dtype != bool:
            return places.tolist()
        if len(places) != len(self):
            raise IndexError(f"{len(places)} Booleans cannot choose among {len(self)} subgroups")
        return np.flatnonzero(places).tolist()

    def evaluate(
        self,
        data: Any,
        target: Any = None,
        weights: Any = None,
        confidence: float = 0.95,
        *,
        measure: Measure | str | None = None,
        groups: Any = None,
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
            groups: names or an array; by default, the columns that held them. False for none.
        """
        return evaluation.evaluate(self, data, target, weights, groups, confidence, measure)

    def recurrence(
        self,
        data: Any,
        target: Any = None,
        weights: Any = None,
        *,
        groups: Any = None,
        n_resamples: int = 20,
        seed: int = 0,
    ) -> Annotated[np.ndarray, "k"]:
        """For each finding, the share of resamples of `data` in which the search finds it again.

        Whole groups are resampled if there are any. `target`, `weights` and `groups` are as for
        `evaluate`. It takes as long as `n_resamples` searches.
        """
        return self.follow_ups.recurrence(self, data, target, weights, groups, n_resamples, seed)

    def alternatives(
        self, data: Any, min_overlap: float = 0.7, *, ignore: Any = ()
    ) -> list[tuple[Alternative, ...]]:
        """For each subgroup, rules for nearly its rows in which another column replaces one of its.

        Args:
            data: a table with the columns that were searched.
            min_overlap: the least Jaccard index between the two rules' rows.
            ignore: further columns to leave out.
        """
        return self.follow_ups.alternatives(self, data, min_overlap, ignore)

    def annotate(self, data: Any, recurrence: Any = True, alternatives: Any = True) -> Self:
        """The same result, with each subgroup's recurrence and alternatives in its table and JSON.

        Each of the two is True, False, or what the method of that name has returned.
        """
        subgroups = self.subgroups
        for name, values in {"recurrence": recurrence, "alternatives": alternatives}.items():
            if values is False:
                continue
            values = getattr(self, name)(data) if values is True else values
            if len(values) != len(self):
                raise ValueError(f"{name} has {len(values)} entries for {len(self)} subgroups")
            plain: Any = map(float if name == "recurrence" else tuple, values)
            subgroups = tuple(
                replace(x, **{name: own}) for x, own in zip(subgroups, plain, strict=True)
            )
        return replace(self, subgroups=subgroups)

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
        return captions.to_page(self)
