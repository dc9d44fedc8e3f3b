"""Results as JSON.

Every release must read every earlier version of the format. So the keys and names are spelled
out here, and do not follow from those of classes and fields. Readers ignore keys that they do
not know: a release may add some, and raises `VERSION` only if older readers would then misread.
A result is written in the lowest version that holds it, so that older releases read what they can.
"""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from types import NoneType
from typing import Any, get_args

import numpy as np

from flexi_jax import measures
from flexi_jax.results.certificate import Certificate
from flexi_jax.results.contents import Contents, Ending
from flexi_jax.results.documents import Stored, read_document
from flexi_jax.results.stored_design import (
    needs_version_3,
    read_design,
    read_extras,
    write_design,
    write_extras,
)
from flexi_jax.results.stored_measure import StoredMeasure as StoredMeasure  # as pickles name it
from flexi_jax.results.stored_measure import read_measure, write_measure
from flexi_jax.results.subgroup import Shift, Subgroup
from flexi_jax.rules.rule import Rule
from flexi_jax.rules.storage import format_version
from flexi_jax.rules.values import encode_value
from flexi_jax.table.predictions import ModelDescription
from flexi_jax.table.target.columns import (
    Relation,
    Role,
    Statistic,
    TargetDescription,
    TargetSpec,
)

FORMAT = "flexi-jax result"
# Version 2 adds the conditions !=, not in, >= and <, and weak slices. For 3, see stored_design.py.
VERSION = 3

_NOT_FINITE = ("nan", "inf", "-inf")


def to_json(result: Contents, indent: int | None) -> str:
    description = result.description
    conditions = [condition for x in result.subgroups for condition in x.conditions]
    version = 3 if needs_version_3(result) else 2 if result.kind == "slices" else 1
    document = {
        "format": FORMAT,
        "version": max([version, *map(format_version, conditions)]),
        "measure": write_measure(result.measure),
        "targets": [_write_spec(spec) for spec in description.specs],
        "relation": description.relation,
        "targets_in_table": description.in_table,
        "weighted": description.weighted,
        "weights_column": description.weights_column,
        "rows": result.n_rows,
        "options": result.options,
        "skipped": result.skipped,
        "approximate": result.approximate,
        "library": result.library,
        "confidence": result.confidence,
        "subgroups": [_write_subgroup(subgroup) for subgroup in result.subgroups],
        "remarks": result.remarks,
        "certificate": result.certificate and result.certificate.to_dict(),
        "explained": result.explained,
        "ending": result.ending,
        "model": result.model and _write_model(result.model),
    } | write_design(result)
    if result.overall is not None:
        document["overall"] = _write_subgroup(result.overall)
    return json.dumps(document, indent=indent, allow_nan=False, default=np.generic.item)


def _write_model(model: ModelDescription) -> dict[str, Any]:
    return {
        "columns": model.columns,
        "classes": [encode_value(level) for level in model.classes],
        "positive": encode_value(model.positive),
        "searched": model.searched,
    }


def _write_spec(spec: TargetSpec) -> dict[str, Any]:
    return {
        "name": spec.name,
        "role": spec.role,
        "kind": spec.kind,
        "levels": [encode_value(level) for level in spec.levels],
        "positive": encode_value(spec.positive),
    }


def _write_subgroup(subgroup: Subgroup) -> dict[str, Any]:
    quality = subgroup.quality  # a user's measure may return anything
    return {
        "text": str(subgroup),  # for people; never read back
        "rule": subgroup.rule.to_dict(),
        "quality": quality if math.isfinite(quality) else str(quality),
        "rows": subgroup.support,
        "p_value": subgroup.p_value,
        "shifts": [
            {
                "target": shift.target,
                "statistic": shift.statistic,
                "level": encode_value(shift.level),
                "inside": shift.inside,
                "overall": shift.overall,
                "effect": shift.effect,
                "interval": shift.interval,
                "adds": shift.adds,
            }
            for shift in subgroup.shifts
        ],
    } | write_extras(subgroup)


def read_fields(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Result`."""
    return read_document(text, "result", VERSION, _read_result)


def _read_result(document: Stored) -> dict[str, Any]:
    description = TargetDescription(
        tuple(_read_spec(spec) for spec in document.objects("targets")),
        document.get("relation", choices=(None, *get_args(Relation))),
        document.get("targets_in_table", bool),
        document.get("weighted", bool),
        document.get("weights_column", str, NoneType),
    )
    if not description.varying or (description.relation and len(description.varying) != 2):
        raise ValueError("a target is missing")
    n_rows, design = document.count("rows", 1), read_design(document)
    subgroups = [
        _read_subgroup(x, description, n_rows, design) for x in document.objects("subgroups")
    ]
    if document.has("overall"):
        design["overall"] = _read_subgroup(document.object("overall"), description, n_rows, design)
    return {
        "subgroups": tuple(subgroups),
        "measure": read_measure(document.object("measure")),
        "description": description,
        "n_rows": n_rows,
        "options": document.get("options", dict),
        "skipped": document.texts_by_name("skipped"),
        "approximate": document.get("approximate", bool),
        "library": document.get("library", str),
        "confidence": document.number("confidence", 0, 1),
        **design,
    } | {key: read(document) for key, read in _OPTIONAL.items() if document.has(key)}


def _read_certificate(document: Stored) -> Certificate:
    stored = document.object("certificate")
    names = [field.name for field in dataclasses.fields(Certificate)]
    return Certificate.from_dict({x: stored.get(x, bool, int, float, NoneType) for x in names})


def _read_model(document: Stored) -> ModelDescription:
    stored, measure = document.object("model"), read_measure(document.object("measure"))
    columns = tuple(x and tuple(map(str, x)) for x in stored.get("columns", list))
    n_shifts = len(document.get("targets", list))
    if not isinstance(measure, measures.Weakness) or "alpha" not in document.get("options", dict):
        raise ValueError("the model has no metric")
    if (len(columns), n_shifts) != ((3, 3) if measure.baseline else (2, 1)):
        raise ValueError("the model's columns do not fit its metric")
    classes = stored.values("classes")
    return ModelDescription(
        columns, classes, stored.value("positive"), stored.get("searched", bool)
    )


_OPTIONAL: dict[str, Callable[[Stored], Any]] = {
    "remarks": lambda document: document.list_of("remarks", str),
    "certificate": _read_certificate,
    "explained": lambda document: document.number("explained"),
    "ending": lambda document: document.get("ending", choices=get_args(Ending)),
    "model": _read_model,
}


def _read_spec(stored: Stored) -> TargetSpec:
    spec = TargetSpec(
        stored.get("name", str),
        stored.get("role", choices=get_args(Role)),
        stored.get("kind", str),
        stored.values("levels"),
        stored.value("positive"),
    )
    if (spec.role == "binary") == (spec.positive is None):
        raise ValueError(f"the positive class of {spec.name!r} does not fit its role")
    return spec


def _read_subgroup(
    stored: Stored, description: TargetDescription, n_rows: int, design: dict[str, Any]
) -> Subgroup:
    quality = stored.get("quality")
    quality = float(quality) if quality in _NOT_FINITE else stored.required_number("quality")
    shifts, specs = stored.objects("shifts"), description.shifted
    if len(shifts) != len(specs):
        raise ValueError(f"a subgroup has {len(shifts)} shifts for {len(specs)} targets")
    support = stored.count("rows", 0, n_rows)
    statistics = [design["estimand"].name] if "estimand" in design else get_args(Statistic)
    return Subgroup(
        Rule.from_dict(stored.get("rule")),
        quality,
        support,
        support / n_rows,
        tuple(_read_shift(x, spec, statistics) for x, spec in zip(shifts, specs, strict=True)),
        stored.number("p_value", 0, 1),
        **read_extras(stored, design.get("grouping")),
    )


def _read_shift(stored: Stored, spec: TargetSpec, statistics: Sequence[str]) -> Shift:
    statistic = stored.get("statistic", choices=statistics)
    limits = (0, 1) if statistic == "rate" else ()
    interval = stored.get("interval", list, NoneType)
    if interval is not None:
        ends = Stored(dict(zip(("low", "high"), interval, strict=False)))
        interval = ends.number("low", *limits), ends.number("high", *limits)
        if None in interval:
            raise ValueError("an interval lacks an end")
    level = stored.value("level")
    if statistic == "rate" and (level is None or level not in (spec.positive, *spec.levels)):
        raise ValueError(f"{level!r} is not a class of {spec.name!r}")
    return Shift(
        stored.get("target", choices=[spec.name]),
        level,
        stored.number("inside", *limits),
        stored.number("overall", *limits),
        stored.number("effect"),
        statistic,
        interval,
        stored.number("adds") if stored.has("adds") else None,
    )
