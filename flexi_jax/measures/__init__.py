"""Quality measures, as pure JAX functions. A new one is a class and a line in `MEASURES`."""

from flexi_jax.measures.base import ClassMeasure, Measure, Span, Sums
from flexi_jax.measures.binary import RateShift, WRAcc
from flexi_jax.measures.divergence import KL, ChiSquare, Hellinger
from flexi_jax.measures.information import InformationValue
from flexi_jax.measures.model import Metric, Weakness
from flexi_jax.measures.numeric import MeanShift, TStatistic, ZScore
from flexi_jax.measures.paired import Correlation, Slope, TreatmentEffect
from flexi_jax.measures.qr import QR

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for measure in [
        WRAcc(),
        RateShift(0.0),
        RateShift(0.5),
        InformationValue(),
        ZScore(),
        MeanShift(),
        TStatistic(),
        KL(),
        Hellinger(),
        ChiSquare(),
        QR(),
        Correlation(),
        Slope(),
        TreatmentEffect(),
    ]
}


def check_measure(measure: object) -> None:
    if not isinstance(measure, Measure):
        raise TypeError(f"measure must be a measure object such as fx.WRAcc(), not {measure!r}")
    try:
        hash(measure)
    except TypeError:
        raise TypeError(
            f"{measure.name} is not hashable, so it cannot be compiled: use "
            "@dataclass(frozen=True), with numbers, strings and tuples as attributes"
        ) from None


__all__ = [
    "KL",
    "MEASURES",
    "QR",
    "ChiSquare",
    "ClassMeasure",
    "Correlation",
    "Hellinger",
    "InformationValue",
    "MeanShift",
    "Measure",
    "Metric",
    "RateShift",
    "Slope",
    "Span",
    "Sums",
    "TStatistic",
    "TreatmentEffect",
    "WRAcc",
    "Weakness",
    "ZScore",
    "check_measure",
]
