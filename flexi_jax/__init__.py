"""Fast subgroup discovery with optimal binning, in JAX."""

from flexi_jax.arrays import (
    BinArrays,
    Bins,
    BinSums,
    RuleArrays,
    apply_bins,
    apply_rules,
    beam_search,
    bin_attributes,
    bin_sums,
    initial_edges,
    merge_bins,
    optimal_partition,
    quality,
)
from flexi_jax.arrays.scorecard import ScorecardArrays, apply_scorecard
from flexi_jax.binning import (
    BestInterval,
    Binning,
    EntropySplits,
    EqualFrequency,
    EqualWidth,
    Flexi,
    InteractionPreserving,
    Intervals,
    MDLHistogram,
    Partition,
    Sum,
)
from flexi_jax.estimands.effect import Effect
from flexi_jax.estimands.hazard import Hazard
from flexi_jax.estimands.quantile import Quantile
from flexi_jax.estimands.ratio import Ratio
from flexi_jax.estimands.trials import Trials
from flexi_jax.measures import (
    KL,
    QR,
    ChiSquare,
    ClassMeasure,
    Correlation,
    Hellinger,
    InformationValue,
    MeanShift,
    Measure,
    Metric,
    RateShift,
    Slope,
    Span,
    Sums,
    TreatmentEffect,
    TStatistic,
    Weakness,
    WRAcc,
    ZScore,
)
from flexi_jax.mining.bin_table import bin_table
from flexi_jax.mining.compare import compare
from flexi_jax.mining.describe import describe
from flexi_jax.mining.discover import discover
from flexi_jax.mining.evaluate import evaluate
from flexi_jax.mining.mine import mine
from flexi_jax.mining.prepare import PreparedTable, prepare
from flexi_jax.mining.scorecard import scorecard
from flexi_jax.mining.weak_slices import weak_slices
from flexi_jax.moved import keep_old_names
from flexi_jax.results import Result, Shift, Subgroup
from flexi_jax.results.bins import Bin, BinTable, ColumnBins, MeanBin, Stability
from flexi_jax.results.certificate import Certificate
from flexi_jax.results.change.change import Change
from flexi_jax.results.change.segment import Segment
from flexi_jax.results.description import Description
from flexi_jax.results.scorecard import Scorecard, Validation
from flexi_jax.results.subgroup import Alternative
from flexi_jax.rules import Interval, Missing, NoneOf, OneOf, Rule
from flexi_jax.search.polishing.options import Polish

keep_old_names()

__version__ = "0.1.0"

__all__ = [
    "KL",
    "QR",
    "Alternative",
    "BestInterval",
    "Bin",
    "BinArrays",
    "BinSums",
    "BinTable",
    "Binning",
    "Bins",
    "Certificate",
    "Change",
    "ChiSquare",
    "ClassMeasure",
    "ColumnBins",
    "Correlation",
    "Description",
    "Effect",
    "EntropySplits",
    "EqualFrequency",
    "EqualWidth",
    "Flexi",
    "Hazard",
    "Hellinger",
    "InformationValue",
    "InteractionPreserving",
    "Interval",
    "Intervals",
    "MDLHistogram",
    "MeanBin",
    "MeanShift",
    "Measure",
    "Metric",
    "Missing",
    "NoneOf",
    "OneOf",
    "Partition",
    "Polish",
    "PreparedTable",
    "Quantile",
    "RateShift",
    "Ratio",
    "Result",
    "Rule",
    "RuleArrays",
    "Scorecard",
    "ScorecardArrays",
    "Segment",
    "Shift",
    "Slope",
    "Span",
    "Stability",
    "Subgroup",
    "Sum",
    "Sums",
    "TStatistic",
    "TreatmentEffect",
    "Trials",
    "Validation",
    "WRAcc",
    "Weakness",
    "ZScore",
    "apply_bins",
    "apply_rules",
    "apply_scorecard",
    "beam_search",
    "bin_attributes",
    "bin_sums",
    "bin_table",
    "compare",
    "describe",
    "discover",
    "evaluate",
    "initial_edges",
    "merge_bins",
    "mine",
    "optimal_partition",
    "prepare",
    "quality",
    "scorecard",
    "weak_slices",
]
