"""A result's measure in JSON: a built-in one with its options, and any other by its name."""

import dataclasses
from types import NoneType
from typing import Any

from flexi_jax import measures
from flexi_jax.measures import Measure
from flexi_jax.measures.explained import Explained
from flexi_jax.measures.model import LostLoss
from flexi_jax.results.documents import Stored

_BUILT_IN: dict[str, Any] = {
    "WRAcc": measures.WRAcc,
    "RateShift": measures.RateShift,
    "ZScore": measures.ZScore,
    "MeanShift": measures.MeanShift,
    "TStatistic": measures.TStatistic,
    "KL": measures.KL,
    "Hellinger": measures.Hellinger,
    "ChiSquare": measures.ChiSquare,
    "QR": measures.QR,
    "Correlation": measures.Correlation,
    "Slope": measures.Slope,
    "TreatmentEffect": measures.TreatmentEffect,
    "InformationValue": measures.InformationValue,
    "Explained": Explained,
    "Metric": measures.Metric,
    "Weakness": measures.Weakness,
}


class StoredMeasure(Measure):
    """Stands for a user's measure, of which JSON holds no code."""

    def __init__(self, name: str, signed: bool) -> None:
        vars(self).update(name=name, signed=signed)

    @property
    def name(self) -> str:
        return vars(self)["name"]


def write_measure(measure: Measure) -> dict[str, Any]:
    built_in = next((key for key, kind in _BUILT_IN.items() if type(measure) is kind), None)
    options = dataclasses.asdict(measure) if built_in else {}  # type: ignore[call-overload]
    if callable(options.get("metric")):  # JSON holds no code
        options["metric"] = None
    signed = bool(measure.signed)
    return {"name": measure.name, "signed": signed, "built_in": built_in, "options": options}


def read_measure(stored: Stored) -> Measure:
    kind = _BUILT_IN.get(stored.get("built_in", str, NoneType))
    if kind is None:  # a user's, or one that a later release added
        return StoredMeasure(stored.get("name", str), stored.get("signed", bool))
    known = {field.name for field in dataclasses.fields(kind)}
    options = {key: x for key, x in stored.get("options", dict).items() if key in known}
    if "metric" in known and options.get("metric") is None:
        options["metric"] = LostLoss(stored.get("name", str))
    return kind(**options)
