"""A scorecard: base points, and points for each bin of each column."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from flexi_jax.arrays.scorecard import ScorecardArrays
from flexi_jax.checks import check_integer
from flexi_jax.codes.passes import look_up
from flexi_jax.display import Cells, Page, Printed, as_frame, as_records, figures, to_text
from flexi_jax.display.numbers import counted, listing_sentences, or_undefined, percent
from flexi_jax.phrases import option
from flexi_jax.results.bins import BinTable
from flexi_jax.results.bins.bin import abridged, with_column
from flexi_jax.results.bins.evaluation import read_labelled
from flexi_jax.results.bins.pages import with_rows
from flexi_jax.results.bins.stability import read_row_weights, stability_index
from flexi_jax.results.bins.table import like_input
from flexi_jax.results.scorecard import storage
from flexi_jax.results.scorecard.conversion import card_to_arrays
from flexi_jax.results.scorecard.points import Scaling, is_trusted, trusted_woe
from flexi_jax.results.scorecard.reasons import main_reasons
from flexi_jax.results.scorecard.validation import Bands, Validation, validate
from flexi_jax.rules.literals import format_name
from flexi_jax.rules.sql import sql_name
from flexi_jax.table.frames import Table

_HIGHEST_SCORE = 2**24  # float32 and every database's integers hold each score up to here
_TERMS_PER_BRACKET = 50  # databases limit how deep an expression is


@dataclass(frozen=True, repr=False)
class Scorecard(Printed):
    """A row's score is `base` plus the points of its bin in each column. It prints as a table.

    Attributes:
        points: for each column that the score reads, those of its bins. 0 is neutral.
        intercept, coefficients: the model of the event's log-odds on the weights of evidence,
            before rounding. A column with the coefficient 0 is not read.
        scaling: its `points`, `odds` and `pdo`.
        small_bin_size: a bin with fewer rows is neutral.
        bands: the spread of the score in the rows that the card was made on, if any.
    """

    bins: BinTable
    base: int
    points: dict[str, tuple[int, ...]]
    intercept: float
    coefficients: dict[str, float]
    scaling: Scaling
    small_bin_size: float
    bands: Bands | None = None

    @classmethod
    def of(
        cls,
        bins: BinTable,
        coefficients: dict[str, float],
        intercept: float,
        scaling: Scaling,
        small_bin_size: float,
    ) -> Self:
        """The card of a model, rounded to whole points."""
        exact = {
            name: -scaling.factor * coefficient * trusted_woe(bins[name], small_bin_size)
            for name, coefficient in coefficients.items()
            if coefficient
        }
        base = scaling.score(intercept)
        if not abs(base) + sum(np.abs(x).max() + 1 for x in exact.values()) < _HIGHEST_SCORE:
            raise ValueError(
                f"scores could exceed {_HIGHEST_SCORE:,}; lower {option('points')} or "
                f"{option('pdo')}"
            )
        points = {name: tuple(map(round, x.tolist())) for name, x in exact.items()}
        return cls(bins, round(base), points, intercept, coefficients, scaling, small_bin_size)

    def __iter__(self) -> Iterator[str]:
        """The columns that the score reads."""
        return iter(self.points)

    def score(self, data: Any) -> Annotated[np.ndarray, "m"]:
        """Each row's score, a whole number. `data` needs no target."""
        return self.scores_in(Table(data))

    def scores_in(self, table: Table) -> Annotated[np.ndarray, "m"]:
        """The same, for a table that is open already."""
        return self.add_up(lambda name: self.bins[name].numbers_in(table), table.n_rows)

    def probability(self, data: Any) -> Annotated[np.ndarray, "m"]:
        """Each row's probability of the event, as its score gives it."""
        return self.scaling.probability(self.score(data))

    def reasons(self, data: Any, n: int = 3, to: str = "label") -> Any:
        """The n columns in which each row falls furthest short of the most points, worst first.

        The result is a table of the kind of `data`, with the columns reason_1 to reason_n. A reason
        is the "label" of the row's bin, the "column", or the "points" that it lacks. A row with
        fewer reasons has None or 0 for the others.
        """
        check_integer("n", n, 1)
        table = Table(data)
        found = main_reasons(self.bins, self.points, table, n, to)
        return like_input(data, table, {f"reason_{i}": x for i, x in enumerate(found, 1)})

    def evaluate(self, data: Any, target: Any = None, weights: Any = None) -> Validation:
        """AUC, calibration and stability of the score. Options are as for `BinTable.evaluate`."""
        rows = read_labelled(Table(data), self.bins.target_description, target, weights)
        scores = self.add_up(lambda name: rows.numbers(self.bins[name]), len(rows.outcome.y))
        return validate(scores, rows.outcome, self.scaling, self.bands, rows.table.library)

    def stability(self, data: Any, weights: Any = None) -> float:
        """The score's population stability index, which needs no target."""
        if self.bands is None:
            raise ValueError("this card has seen no rows to compare with; pass data to scorecard")
        table, before = Table(data), self.bands.sizes
        weights = read_row_weights(table, weights)
        after = np.bincount(self.bands.numbers(self.scores_in(table)), weights, len(before))
        return stability_index(before, after)

    def add_up(self, numbers_of: Callable[[str], np.ndarray], n_rows: int) -> np.ndarray:
        """The scores, from a function that gives each row's bin in a column."""
        scores = np.full(n_rows, self.base, np.int32)
        for name, points in self.points.items():
            scores += look_up(np.array(points, np.int32), numbers_of(name))
        return scores.astype(np.int64)

    def to_sql(self, dialect: str | None = None, duration_unit: str | None = None) -> str:
        """A SELECT list: each column's points, named like `age_points`, and last the `score`."""
        cases = {
            x: self.bins[x].case(own, duration_unit, dialect) for x, own in self.points.items()
        }
        items = [f"{case} AS {sql_name(x, dialect, '_points')}" for x, case in cases.items()]
        terms = [str(self.base), *cases.values()]
        starts = range(0, len(terms), _TERMS_PER_BRACKET)
        sums = ("(" + " + ".join(terms[i : i + _TERMS_PER_BRACKET]) + ")" for i in starts)
        return ",\n".join([*items, f"{' + '.join(sums)} AS {sql_name('score', dialect)}"])

    def to_arrays(self, columns: Iterable[Any], levels: Mapping | None = None) -> ScorecardArrays:
        """What `apply_scorecard` takes, inside `jit` too.

        Args:
            columns: the name of each column of x. One named like `age_index` holds the bins'
                indices, which serves for dates and whatever else float32 cannot hold.
            levels: for each column of labels, those that its codes 0, 1, ... stand for. Any other
                code is an unseen label, and NaN is missing.
        """
        return card_to_arrays(self.bins, self.base, self.points, columns, levels)

    def to_records(self) -> list[dict[str, Any]]:
        """A flat dict per bin, after one for the base: column, label, rows, rate, woe, points."""
        return as_records(self._details())

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the input."""
        return as_frame(self._details(), library, self.bins.library)

    def to_text(self) -> str:
        return to_text(self.page())

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON that this and every later release can read with `from_json`."""
        return json.dumps(storage.write_card(self), indent=indent, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The card that `to_json` wrote. Nothing in the text is imported or run."""
        return cls(**storage.read_fields(text))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what a modeller should check."""
        used = [self.bins[name] for name in self.points]
        lists = {
            "Left out, as they add nothing or would get the wrong sign": [
                format_name(name) for name in self.bins if name not in self.points
            ],
            "Neutral, as too small to trust": [
                with_rows(each)
                for column in used
                for each in column
                if each.share and not is_trusted(each, self.small_bin_size)
            ],
            "With points, but no stronger than chance": [
                format_name(x.name) for x in used if not x.above_chance and any(self.points[x.name])
            ],
        }
        return listing_sentences(lists)

    def page(self) -> Page:
        lines = [
            (each, points)
            for name, own in self.points.items()
            for each, points in zip(self.bins[name], own, strict=True)
            if each.rows or each.kind == "values"
        ]
        labels = (abridged(with_column(x)) for x, _ in lines)
        cells = [
            Cells("bin", [["base points"], *([label] for label in labels)], "phrase"),
            figures("rows", ["", *(f"{x.rows:,}" for x, _ in lines)]),
            figures("rate", ["", *(or_undefined(percent)(x.rate) for x, _ in lines)]),
            Cells(
                "points",
                [[str(self.base)], *([f"{x:+}" if x else "0"] for _, x in lines)],
                "key figure",
            ),
            # Bars point the way of the event rate, as they do in every other table.
            Cells("", [[0], *([-x] for _, x in lines)], "bars"),
        ]
        points, odds, pdo = self.scaling
        scale = (
            f"{points:g} points stand for odds of {odds:g} to 1 against the event, and {pdo:g} "
            "more double them. A value that no line covers gets 0."
        )
        headline = f"Scorecard for {self.bins.subject}, with {counted(len(self.points), 'column')}"
        return Page(headline, cells, [scale, *self.notes])

    def _details(self) -> dict[str, list]:
        lines: list[tuple] = [("", "base points", self.bins.n_rows, None, None, self.base)]
        for name, own in self.points.items():
            for x, points in zip(self.bins[name], own, strict=True):
                lines.append((name, x.label, x.rows, x.rate, x.woe, points))
        fields = "column", "label", "rows", "rate", "woe", "points"
        return dict(zip(fields, map(list, zip(*lines, strict=True)), strict=True))
