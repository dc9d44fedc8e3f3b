"""The bins of one column."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import check_choice
from flexi_jax.display import Cells, Page, Printed, figures
from flexi_jax.display.numbers import number_format, or_undefined, percent
from flexi_jax.results.bins.bin import Bin, MeanBin, abridged, is_apart, listed_values
from flexi_jax.results.bins.outcome import auc_and_ks
from flexi_jax.results.bins.placing import bin_numbers
from flexi_jax.rules import Interval
from flexi_jax.rules.literals import format_name
from flexi_jax.rules.sql import case_to_sql
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table

_OUTPUTS = ("woe", "index", "label")
_TRENDS = {"+": "ascending", "-": "descending", "+-": "peak", "-+": "valley", "": ""}
_CLEARLY_REVERSED = 1.96  # standard errors


@dataclass(frozen=True, repr=False)
class ColumnBins(Printed, Sequence[Bin]):
    """A sequence of bins, which prints as a table. Every value is in exactly one of them.

    Attributes:
        kind: "number", "decimal", "datetime", "date", "time", "duration", "ordinal" or "nominal".
        feasible: False if no bins met the constraints, so that the column was left uncut.
        chance: the IV or R² that noise in its place would exceed about one time in twenty.
        too_rare: whether every cut would have left a bin below `min_bin_size`.
        rare_share: of the rows, those whose label no bin lists.
        deviation: the standard deviation of a numeric target.
        settings: the options that `update` starts from.
        before: after `evaluate`, the same bins with the figures of the rows that they were cut on.
    """

    name: str
    kind: str
    bins: tuple[Any, ...]
    feasible: bool = True
    chance: float | None = field(default=None, compare=False)
    too_rare: bool = field(default=False, compare=False)
    rare_share: float = field(default=0.0, compare=False)
    deviation: float | None = field(default=None, compare=False)
    settings: dict[str, Any] | None = field(default=None, compare=False)
    before: "ColumnBins | None" = field(default=None, compare=False)

    @property
    def numeric(self) -> bool:
        """Whether the target is."""
        return isinstance(self.bins[0], MeanBin)

    @property
    def iv(self) -> float:
        """The information value."""
        self._needs_events("an information value")
        return sum(each.iv for each in self.bins)

    @property
    def r2(self) -> float:
        """The share of a numeric target's variance that the bins' means explain."""
        return sum(each.r2 for each in self.bins)

    @property
    def strength(self) -> float:
        """What the bins maximise: `iv` or, for a numeric target, `r2`."""
        return self.r2 if self.numeric else self.iv

    @property
    def above_chance(self) -> bool:
        """True also if `chance` is unknown. An uncut column has no strength but for rounding."""
        return self.chance is None or self.strength > self.chance > 0

    @property
    def gini(self) -> float:
        """2 AUC - 1 of the weight of evidence as a score; after `evaluate`, of the earlier one."""
        return 2 * self._auc_and_ks()[0] - 1

    @property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov statistic of the same score."""
        return self._auc_and_ks()[1]

    @property
    def bounds(self) -> list:
        """The upper bound of each interval but the last."""
        firsts = (each.rule.conditions[0] for each in self.bins)
        return [x.upper for x in firsts if isinstance(x, Interval) and x.upper is not None]

    @property
    def cuts(self) -> list:
        """As `bin_table` takes them: bounds, or groups of levels with `...` for all others."""
        ordinary = [each for each in self.bins if not is_apart(each)]
        is_grouped = self.kind == "nominal" or len(ordinary) > 1 + (self.kind == "ordinal")
        if self.bounds or not is_grouped:
            return self.bounds
        groups = [[*listed_values(x), *[...] * (x.kind == "rest")] for x in ordinary]
        return groups[:-1] if groups[1:] and groups[-1] == [...] else groups

    @property
    def trend(self) -> str:
        """How rate or mean moves: "ascending", "descending", "peak", "valley", "mixed" or ""."""
        means = [x.mean for x in self.bins if x.kind == "values" and x.share and self.bounds]
        signs = ("+" if b > a else "-" for a, b in itertools.pairwise(means) if a != b)
        return _TRENDS.get("".join(sign for sign, _ in itertools.groupby(signs)), "mixed")

    @property
    def reversals(self) -> dict[tuple[int, int], float]:
        """After `evaluate`, the neighbours that swapped order, and by how many standard errors.

        The bins that were lowest and highest count too, as many small swaps may add up to theirs.
        """
        if (before := self.before) is None:
            return {}
        filled = [
            i for i, x in enumerate(self.bins) if x.share and before[i].share and not is_apart(x)
        ]
        by_mean = sorted(filled, key=lambda index: before[index].mean)
        pairs = [*itertools.pairwise(filled if self.bounds else by_mean)]
        pairs += [(by_mean[0], by_mean[-1])] if pairs else []
        found = {}
        for i, j in map(sorted, pairs):
            first, second = self[i], self[j]
            if (step := second.mean - first.mean) * (before[j].mean - before[i].mean) < 0:
                rate = np.average([first.mean, second.mean], weights=[first.size, second.size])
                deviation = self.deviation or math.sqrt(rate * (1 - rate))
                found[i, j] = abs(step) / deviation / math.sqrt(1 / first.size + 1 / second.size)
        return found

    @property
    def broken(self) -> bool:
        """Whether a reversal is too large for chance."""
        return any(errors > _CLEARLY_REVERSED for errors in self.reversals.values())

    def __len__(self) -> int:
        return len(self.bins)

    def __getitem__(self, index: Any) -> Any:
        return self.bins[index]

    def outputs(self, to: str) -> list:
        """What each bin's values become."""
        check_choice("to", to, _OUTPUTS + ("mean",) * self.numeric)
        if to == "mean":
            overall = sum(x.total for x in self.bins) / sum(x.size for x in self.bins)
            return [overall + x.woe for x in self.bins]
        return list(range(len(self))) if to == "index" else [getattr(x, to) for x in self.bins]

    def numbers(self, column: Column) -> Annotated[np.ndarray, "m"]:
        """The index of each value's bin."""
        return bin_numbers([each.rule for each in self.bins], column)

    def numbers_in(self, table: Table) -> Annotated[np.ndarray, "m"]:
        """The index of each row's bin."""
        with table.turn_to_read:
            return self.numbers(table.column(table.resolve(self.name, "binned column")))

    def to_sql(
        self, to: str = "woe", duration_unit: str | None = None, dialect: str | None = None
    ) -> str:
        """A CASE expression that gives what `transform` does. Options are as for `Rule.to_sql`."""
        return self.case(self.outputs(to), duration_unit, dialect)

    def case(self, outputs: Sequence, duration_unit: str | None, dialect: str | None) -> str:
        """A CASE expression with these outputs for the bins."""
        cases = zip((each.rule.conditions for each in self.bins), outputs, strict=True)
        return case_to_sql(list(cases), None, duration_unit, dialect, self[0].rule.origin)

    def page(self) -> Page:
        shown = [index for index, x in enumerate(self.bins) if x.rows or x.kind == "values"]
        bins = [self.bins[index] for index in shown]
        cells = [
            Cells("", [[str(index)] for index in shown], "index"),
            Cells("bin", [[abridged(x.label)] for x in bins], "phrase"),
            figures("rows", (f"{x.rows:,}" for x in bins)),
            figures("share", (percent(x.share) for x in bins)),
        ]
        earlier = [self.before[index].mean for index in shown] if self.before else []
        cells += (self._mean_cells if self.numeric else self._rate_cells)(bins, earlier)
        strength = f"{'R²' if self.numeric else 'IV'} {self.strength:.4f}"
        headline = ", ".join(filter(None, [strength, self.trend]))
        return Page(f"{format_name(self.name)}: {headline}", cells, self._sentences())

    def _rate_cells(self, bins: list[Bin], earlier: list[float]) -> list[Cells]:
        return [
            figures("events", (f"{x.events:,.0f}" for x in bins)),
            figures("rate", (or_undefined(percent)(x.rate) for x in bins)),
            *[figures("was", map(or_undefined(percent), earlier))] * bool(earlier),
            Cells("WoE", [[f"{x.woe:z.3f}"] for x in bins], "key figure"),
            # Bars point the way of the event rate, as they do in every other table.
            Cells("", [[-x.woe] for x in bins], "bars"),
            figures("IV", (f"{x.iv:.4f}" for x in bins)),
        ]

    def _mean_cells(self, bins: list[MeanBin], earlier: list[float]) -> list[Cells]:
        form = or_undefined(number_format([x.mean for x in bins], self.deviation or 1, 3))
        return [
            Cells("mean", [[form(x.mean)] for x in bins], "key figure"),
            *[figures("was", map(form, earlier))] * bool(earlier),
            Cells("", [[x.woe] for x in bins], "bars"),
            figures("R²", (f"{x.r2:.4f}" for x in bins)),
        ]

    def _sentences(self) -> list[str]:
        said = [] if self.feasible else ["No bins meet the constraints, so it is left uncut."]
        for index, each in enumerate(self.bins):
            if each.woe_from != "own":
                taken = "is neutral" if each.woe_from == "neutral" else "follows the nearest bin"
                said.append(f"Bin {index} is too small to trust, and {taken}.")
        for (i, j), errors in self.reversals.items():
            verdict = "clearly" if errors > _CLEARLY_REVERSED else "but within chance"
            said.append(f"Bins {i} and {j} have swapped their order, {verdict}.")
        return said

    def _auc_and_ks(self) -> tuple[float, float]:
        self._needs_events("a Gini coefficient or KS")
        classes = [x.non_events for x in self.bins], [x.events for x in self.bins]
        return auc_and_ks((self.before or self).outputs("woe"), *classes)

    def _needs_events(self, figure: str) -> None:
        if self.numeric:
            raise AttributeError(f"only a binary target has {figure}; for a numeric one, use r2")
