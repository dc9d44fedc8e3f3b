"""What version 3 of a result's JSON adds: groups, given causes, estimands and own rules."""

import dataclasses
from typing import Any, get_args

from flexi_jax.estimands import ESTIMANDS
from flexi_jax.estimands.base import Estimand
from flexi_jax.results.contents import Contents, Grouping, Kind, Scope
from flexi_jax.results.documents import Stored
from flexi_jax.results.subgroup import Alternative, Subgroup
from flexi_jax.rules import Rule
from flexi_jax.rules.values import decode_value, encode_value


def needs_version_3(result: Contents) -> bool:
    """Whether a reader of version 2, which ignores these keys, would misread the result."""
    return bool(result.grouping or result.given or result.estimand or result.kind == "rules")


def write_design(result: Contents) -> dict[str, Any]:
    grouping, estimand, scope = result.grouping, result.estimand, result.scope
    written = {
        "grouping": grouping and {"columns": grouping.columns, "groups": grouping.n_groups},
        "given": [x if isinstance(x, str) else x.to_dict() for x in result.given],
        "estimand": estimand and _write_estimand(estimand),
        "fits": {name: [rule.to_dict() for rule in rules] for name, rules in result.fits},
        "scope": scope and _write_scope(scope),
    }
    kept = {key: value for key, value in written.items() if value}
    return {"kind": result.kind, "searched": result.searched} | kept


def write_extras(subgroup: Subgroup) -> dict[str, Any]:
    """Those of a subgroup's later fields that it has."""
    others = subgroup.alternatives
    written = {
        "groups": subgroup.groups,
        "details": subgroup.details,
        "recurrence": subgroup.recurrence,
        "alternatives": others
        and [{"rule": x.rule.to_dict(), "overlap": x.overlap} for x in others],
    }
    return {key: value for key, value in written.items() if value is not None}


def read_design(document: Stored) -> dict[str, Any]:
    """Those fields of a result that the document has."""
    fields: dict[str, Any] = {}
    if document.has("kind"):
        fields["kind"] = kind = document.get("kind", choices=get_args(Kind))
        fields["searched"] = document.get("searched", bool)
        has_alpha = "alpha" in document.get("options", dict)
        if (kind == "slices") != document.has("model") or (kind == "findings" and not has_alpha):
            raise ValueError(f"what it holds does not fit its kind, {kind!r}")
    if document.has("grouping"):
        stored = document.object("grouping")
        fields["grouping"] = Grouping(stored.list_of("columns", str), stored.count("groups", 2))
    if document.has("given"):
        causes = document.get("given", list)
        fields["given"] = tuple(x if isinstance(x, str) else Rule.from_dict(x) for x in causes)
    if document.has("estimand"):
        fields["estimand"] = _read_estimand(document.object("estimand"))
        if not document.has("confidence"):
            raise ValueError("the estimand's intervals have no level")
    if document.has("fits"):
        fits = document.object("fits")
        rules = (tuple(map(Rule.from_dict, fits.get(name, list))) for name in fits.content)
        fields["fits"] = tuple(zip(fits.content, rules, strict=True))
    if document.has("scope"):
        fields["scope"] = _read_scope(document.object("scope"))
    return fields


def read_extras(stored: Stored, grouping: Grouping | None) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if grouping is not None:
        fields["groups"] = stored.count("groups", 0, grouping.n_groups)
    if stored.has("details"):
        details = stored.object("details")
        fields["details"] = {key: details.number(key) for key in details.content}
    if stored.has("recurrence"):
        fields["recurrence"] = stored.number("recurrence", 0, 1)
    if stored.has("alternatives"):
        fields["alternatives"] = tuple(
            Alternative(Rule.from_dict(x.get("rule")), float(x.get("overlap", int, float)))
            for x in stored.objects("alternatives")
        )
    return fields


def _write_estimand(estimand: Estimand) -> dict[str, Any]:
    fields = dataclasses.asdict(estimand)  # type: ignore[call-overload]
    return {"name": estimand.name, "fields": {key: encode_value(x) for key, x in fields.items()}}


def _read_estimand(stored: Stored) -> Estimand:
    kind = ESTIMANDS[stored.get("name", str, choices=ESTIMANDS)]
    return kind(**{key: decode_value(x) for key, x in stored.get("fields", dict).items()})


def _write_scope(scope: Scope) -> dict[str, Any]:
    ordinal = {name: list(map(encode_value, levels)) for name, levels in scope.ordinal}
    return {
        "columns": scope.names,
        "asked": scope.asked,
        "nominal": scope.nominal,
        "ordinal": ordinal,
    }


def _read_scope(stored: Stored) -> Scope:
    ordinal = stored.object("ordinal")
    names, asked, nominal = (stored.list_of(key, str) for key in ("columns", "asked", "nominal"))
    return Scope(names, asked, nominal, tuple((x, ordinal.values(x)) for x in ordinal.content))
