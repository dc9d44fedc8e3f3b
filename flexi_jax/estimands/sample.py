"""The rows that an estimand is put to. Every process sees those of all processes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from flexi_jax.estimands.estimator import PerRow, SearchValues
from flexi_jax.estimands.variance import Sampling
from flexi_jax.processes import Gather, alone, together
from flexi_jax.rules import Rule
from flexi_jax.table.column import Column, Mask, if_any
from flexi_jax.table.frames import Table
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.target.sources import Sources

# From a fit's name, its values and any options of the search, to its rules and their rows.
FindRules = Callable[[str, SearchValues, dict[str, Any]], Sequence[tuple[Rule, Mask]]]


class Fit(NamedTuple):
    rules: tuple[Rule, ...]
    masks: Annotated[np.ndarray, "k m"]


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows in which all of the estimand's columns are known.

    Attributes:
        covariates: the columns that rules may use, and those that were given.
        fits: the rules of each fit so far, which a result keeps for other rows.
    """

    table: Table
    sources: Sources
    sampling: Sampling
    covariates: tuple[str, ...]
    find_rules: FindRules
    gather: Gather = alone
    fits: dict[str, tuple[Rule, ...]] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        return self.sources.n_rows

    @property
    def weights(self) -> PerRow:
        """The caller's, or ones."""
        own = self.sources.weights
        return np.ones(self.n_rows) if own is None else self.of_all_processes(own)

    def column(self, name: Any) -> Column:
        """One of the estimand's own columns, or any other of the table."""
        name = self.table.resolve(name)
        column = next((x for x in self.sources.columns if x.name == name), None)
        if column is None:
            column, kept = together(lambda: self.table.column(name), self.gather), self.sources.kept
            column = shared_column(column if kept is None else column.take(kept), self.gather)
        if self.gather is alone:
            return column
        missing = if_any(self.of_all_processes(~column.present))
        return replace(column, values=self.of_all_processes(column.values), missing=missing)

    def numbers(self, name: Any) -> PerRow:
        """A column as finite float64. Booleans are 0 and 1, and durations are in seconds."""
        column = self.column(name)
        if column.levels and all(isinstance(level, bool) for level in column.levels):
            values = np.array([*column.levels, np.nan], np.float64)[column.values]
        elif column.kind in ("number", "decimal", "duration"):
            values = column.as_float() * (float(column.step) if column.unit else 1)
        else:
            raise TypeError(f"column {column.name!r} must hold numbers or durations; convert it")
        if n_bad := np.count_nonzero(~np.isfinite(values)):
            raise ValueError(
                f"column {column.name!r} is not finite in {n_bad:,} rows; leave those rows out"
            )
        return values

    def mask(self, rule: Rule) -> Mask:
        own, kept = together(lambda: rule.mask(self.table), self.gather), self.sources.kept
        return self.of_all_processes(own if kept is None else own[kept])

    def fit(self, name: str, values: PerRow, **options: Any) -> Fit:
        """The rules that predict some values, such as those of a baseline or a propensity.

        `options` replace the search's `depth`, `top_k`, `alpha` or `min_support`. When a result is
        evaluated on other rows, the fit of this name keeps its rules.
        """
        found = self.find_rules(name, SearchValues(values, self.weights), options)
        rules = self.fits[name] = tuple(rule for rule, _ in found)
        masks = np.array([mask for _, mask in found], bool).reshape(len(found), self.n_rows)
        return Fit(rules, masks)

    def of_all_processes(self, own: np.ndarray) -> np.ndarray:
        return own if self.gather is alone else np.concatenate(self.gather(own))
