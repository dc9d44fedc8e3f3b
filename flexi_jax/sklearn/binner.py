"""Optimal supervised bins as features."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np

from flexi_jax.arrays.ranks import RankedBins, bin_by_rank
from flexi_jax.checks import check_choice, listed
from flexi_jax.codes.grid import Gap
from flexi_jax.measures import InformationValue
from flexi_jax.mining.bin_table import bin_table
from flexi_jax.mining.bins.options import split_by_column, warn_of_unmet
from flexi_jax.results.bins import BinTable
from flexi_jax.results.bounds import intervals_between
from flexi_jax.rules import Condition, OneOf, Rule
from flexi_jax.runtime.settings import with_own_settings
from flexi_jax.sklearn.base import RuleTransformer, Sample, as_features
from flexi_jax.table.column import Column
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_target

_DEFAULT = "default"
_FOR_ANY_MEASURE = ("n_initial_bins", "max_bins", "min_bin_size", "min_class_count", "monotonic")
_FOR_SCORECARDS = ("special", "cuts", "min_level_size", "cut_cost", "polish")


class FlexiBinner(RuleTransformer):
    """Cuts each column into the bins in which the target is most unusual.

    With `encode="woe"` or `measure="iv"`, these are the bins of `bin_table`, with its defaults.

    Args:
        measure: a name or an object, as for `mine`. With "auto", a target of 3 to 20 whole
            numbers counts as class labels.
        positive: the class of interest; makes the target binary.
        n_initial_bins: cuts are chosen among the edges of this many equal-frequency bins.
        objective: "mean" (FLEXI) or "sum" (SUM) of the bins' absolute qualities. Information value
            is always a sum.
        min_bins: the fewest bins, for columns with enough values. Not for information value.
        encode: "onehot" gives a feature per bin, "ordinal" each column's bin, counted from 0, and
            "woe" its weight of evidence. A missing value gives all 0, or NaN if ordinal; with
            information value it has a bin of its own.
        max_bins, min_bin_size, min_class_count, monotonic: as for `bin_table`, with any measure.
            Other measures have no constraints by default.
        special, cuts, min_level_size, cut_cost, polish: as for `bin_table`; information value only.
        feature_names: "rules", or "plain" for names without signs, which LightGBM needs.

    Attributes:
        bins_: for each column, its bins in order: as conditions or, with information value, as
            `Bin` objects.
        quality_: for each column, the objective's value; -inf if no bins meet the constraints.
        measure_: the measure that was used.
        table_: with information value, the `BinTable`; otherwise None.
    """

    # For what was pickled without them.
    max_bins = min_bin_size = min_class_count = monotonic = _DEFAULT
    special = cuts = min_level_size = cut_cost = polish = _DEFAULT
    table_: BinTable | None = None

    def __init__(
        self,
        measure: Any = "auto",
        *,
        positive: Any = None,
        n_initial_bins: Any = 20,
        objective: str = "mean",
        min_bins: int = 2,
        encode: str = "onehot",
        max_bins: Any = _DEFAULT,
        min_bin_size: Any = _DEFAULT,
        min_class_count: Any = _DEFAULT,
        monotonic: Any = _DEFAULT,
        special: Any = _DEFAULT,
        cuts: Any = _DEFAULT,
        min_level_size: Any = _DEFAULT,
        cut_cost: Any = _DEFAULT,
        polish: Any = _DEFAULT,
        feature_names: str = "rules",
    ) -> None:
        self.measure = measure
        self.positive = positive
        self.n_initial_bins = n_initial_bins
        self.objective = objective
        self.min_bins = min_bins
        self.encode = encode
        self.max_bins = max_bins
        self.min_bin_size = min_bin_size
        self.min_class_count = min_class_count
        self.monotonic = monotonic
        self.special = special
        self.cuts = cuts
        self.min_level_size = min_level_size
        self.cut_cost = cut_cost
        self.polish = polish
        self.feature_names = feature_names

    @with_own_settings
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        check_choice("encode", self.encode, ["onehot", "ordinal", "woe"])
        check_choice("objective", self.objective, ["mean", "sum"])
        options = {name: getattr(self, name) for name in (*_FOR_ANY_MEASURE, *_FOR_SCORECARDS)}
        given = {name: x for name, x in options.items() if not (type(x) is str and x == _DEFAULT)}
        is_iv = self.measure in ("iv", InformationValue())
        if is_iv or (self.encode == "woe" and self.measure == "auto"):
            self._fit_scorecard(self._sample(X, y, sample_weight), given)
        elif self.encode == "woe":
            raise ValueError('encode="woe" cuts by information value; leave measure out')
        elif others := [name for name in _FOR_SCORECARDS if name in given]:
            raise ValueError(f'for {listed(others)}, pass measure="iv" or encode="woe"')
        else:
            self._fit_ranks(self._sample(X, y, sample_weight), given)
        return self

    def _fit_scorecard(self, sample: Sample, options: dict[str, Any]) -> None:
        if self.min_bins > 2:
            raise ValueError("min_bins does not apply to information value; lower cut_cost instead")
        names = list(self._input_names())
        options |= {"columns": names, "weights": sample.weights, "progress": False}
        table = bin_table(sample.columns, sample.y, self.positive, **options)
        if table.numeric:
            raise ValueError(
                "weights of evidence need one target with two values; name the event with "
                "positive=, or leave out encode and measure"
            )
        self.table_ = table
        self.bins_: list[list[Any]] = [list(table.get(name, ())) for name in names]
        self.quality_ = np.array([sum(each.iv for each in bins) for bins in self.bins_], float)
        self.measure_: Any = InformationValue()

    def _fit_ranks(self, sample: Sample, given: Mapping[str, Any]) -> None:
        table = Table(sample.columns)
        target = read_target(table, sample.y, self.positive, sample.measure, sample.weights)
        columns = [_checked(table.column(name)) for name in table.names]
        if target.kept is not None:
            columns = [column.take(target.kept) for column in columns]
        common, own = split_by_column(given, table.resolve)
        common |= {"objective": self.objective, "min_bins": self.min_bins}
        alike = defaultdict(list)
        for column in columns:
            alike[tuple(own.get(column.name, {}).items())].append(column)
        found: dict[Column, RankedBins] = {}
        for options, group in alike.items():
            values = [(column.values, column.present) for column in group]
            about = target.exact_y(), target.measure, target.weights
            found |= zip(group, bin_by_rank(values, *about, **common | dict(options)), strict=True)
        warn_of_unmet([column.name for column in columns if found[column].quality == -np.inf])
        self.bins_ = [_conditions(column, found[column].gaps) for column in columns]
        self.quality_ = np.array([found[column].quality for column in columns])
        self.measure_, self.table_ = target.measure, None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "bins_")

    def transform(self, X: Any) -> Annotated[np.ndarray, "m k"]:
        table = Table(self._columns(X))
        features = []
        for column, bins in zip(map(table.column, table.names), self.bins_, strict=True):
            if self.table_ is not None:
                features += self._scorecard_features(self.table_, column)
                continue
            masks = [condition.mask(column) for condition in bins]
            ordinal = self.encode == "ordinal"
            features += [np.select(masks, range(len(masks)), np.nan)] if ordinal else masks
        return as_features(features, table.n_rows)

    def _scorecard_features(self, table: BinTable, column: Column) -> list[np.ndarray]:
        if column.name in table.skipped:
            return [] if self.encode == "onehot" else [np.zeros(len(column.values))]
        bins = table[column.name]
        numbers = bins.numbers(column)
        if self.encode == "onehot":
            return [numbers == index for index, each in enumerate(bins) if each.rows]
        return [np.take(bins.outputs("woe"), numbers) if self.encode == "woe" else numbers]

    def get_feature_names_out(self, input_features: Any = None) -> Annotated[np.ndarray, "k"]:
        """If one-hot, each bin's rule, such as "27 < age <= 60"; otherwise the columns' names."""
        names = self._input_names(input_features)
        if self.encode != "onehot":
            return self._as_chosen(names)
        bins = [each for own in self.bins_ for each in own]
        if self.table_ is None:
            return self._rule_names((Rule((condition,)) for condition in bins), names)
        return self._rule_names((each.rule for each in bins if each.rows), names)


def _checked(column: Column) -> Column:
    if not column.ordered and len(column.levels) > 2:
        raise ValueError(
            f"column {column.name!r} has no order to bin; make it an ordered categorical, pass "
            'measure="iv" to group its levels, or route it to an encoder with a ColumnTransformer'
        )
    return column


def _conditions(column: Column, gaps: list[Gap]) -> list[Condition]:
    if not column.ordered and gaps:
        return [OneOf(column.name, (level,)) for level in column.levels]
    return list(intervals_between(column, gaps))
