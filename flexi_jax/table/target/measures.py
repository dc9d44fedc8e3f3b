"""Which measure suits the targets, and what a measure needs of them."""

from collections.abc import Sequence
from typing import Any

from flexi_jax.checks import suggestion
from flexi_jax.measures import (
    MEASURES,
    Correlation,
    Measure,
    Slope,
    TreatmentEffect,
    check_measure,
)
from flexi_jax.phrases import keyword, keyword_choice, option
from flexi_jax.table.target.columns import Relation, Role, TargetDescription
from flexi_jax.table.target.survey import Survey

_ROLE_OF_KIND: dict[str, Role] = {"nominal": "classes", "ordinal": "ordinal"}


def as_measure(measure: Any) -> Measure:
    if isinstance(measure, str):
        if measure not in MEASURES:
            choices = ", ".join(MEASURES)
            close = suggestion(measure, MEASURES)
            remedy = close if close.endswith("?") else f"choose from {choices}"
            raise ValueError(f"there is no measure {measure!r}; {remedy}")
        return MEASURES[measure]
    if isinstance(measure, type) and issubclass(measure, Measure):
        raise TypeError(
            f"{option('measure')} must be an object, not a class; write {measure.__name__}()"
        )
    check_measure(measure)
    return measure


def relation_of(measure: Measure) -> Relation | None:
    if isinstance(measure, Slope):
        return "treatment effect" if isinstance(measure, TreatmentEffect) else "slope"
    return "correlation" if isinstance(measure, Correlation) else None


def choose_measure(surveys: Sequence[Survey], positive: Any) -> Measure:
    nominal = [found for found in surveys if found.column.kind == "nominal"]
    numeric = [found for found in surveys if not found.column.has_levels]
    if len(surveys) == 1 and (positive is not None or surveys[0].two_valued):
        return MEASURES["wracc"]
    if nominal and numeric:
        remedy = f"mine them one kind at a time, or list the numbers in {keyword('nominal')}"
        if all(found.two_valued or found.constant for found in nominal):
            remedy = (
                f"pass {keyword_choice('measure', 'qr')} to count two values as 0 and 1, or "
                '"effect" for a treatment'
            )
        raise ValueError(
            f"the targets mix nominal ({nominal[0].column.name!r}) and numeric "
            f"({numeric[0].column.name!r}) columns; {remedy}"
        )
    if nominal:
        return MEASURES["kl"]
    return MEASURES["zscore" if numeric and len(surveys) == 1 else "qr"]


def choose_roles(
    measure: Measure, surveys: Sequence[Survey], positive: Any, has_weightless_rows: bool
) -> list[Role]:
    _check_count(measure, len(surveys))
    has_treatment = isinstance(measure, TreatmentEffect)
    if positive is not None and len(surveys) > 1 and not has_treatment:
        raise ValueError("positive applies to one target, or a treatment; leave it out for several")
    roles = [
        _role(measure, found, index == 0 and positive is not None, index == 0 and has_treatment)
        for index, found in enumerate(surveys)
    ]
    if "constant" in roles and (not measure.compares_distributions or set(roles) == {"constant"}):
        found = surveys[roles.index("constant")]
        among = " among the rows with positive weight" if has_weightless_rows else ""
        raise ValueError(
            f"target {found.column.name!r} is constant{among}, so no subgroup can stand out; "
            "choose a target that varies"
        )
    return roles


def _role(measure: Measure, found: Survey, has_positive: bool, is_treatment: bool) -> Role:
    name, kind = found.column.name, found.column.kind
    if found.constant:
        return "constant"
    if has_positive:
        return "binary"
    if measure.target == "any":  # each target in the role that its kind suggests
        return "binary" if found.two_valued else _ROLE_OF_KIND.get(kind, "numeric")
    if kind == "ordinal" and measure.compares_distributions:
        return "ordinal"
    if found.two_valued and (
        found.column.has_levels or measure.target != "numeric" or is_treatment
    ):
        return "binary"
    if is_treatment:
        raise ValueError(
            f"the treatment {name!r} has more than two values; list the targets as [treatment, "
            f"outcome], or name the treated value with {keyword('positive')}"
        )
    if measure.target == "binary":
        raise ValueError(
            f"{measure.name} needs a target with two values, but {name!r} has more; name the "
            f"class of interest with {keyword('positive')}, or use "
            f"{keyword_choice('measure', 'auto')}"
        )
    if measure.target == "classes":
        return "classes"
    if found.column.has_levels:
        other = keyword_choice("measure", "qr" if kind == "ordinal" else "kl")
        raise ValueError(
            f"{measure.name} needs numbers, but target {name!r} is {kind}; use {other}, or name "
            f"one class with {keyword('positive')}"
        )
    return "numeric"


def check_fit(measure: Measure, description: TargetDescription) -> None:
    """Whether `measure` can score targets that were read for another."""
    if measure.target == "any" and description.relation is None:
        return
    _check_count(measure, len(description.varying))
    fitting = {"binary", measure.target, "ordinal" if measure.compares_distributions else "binary"}
    if relation_of(measure) != description.relation or any(
        spec.role not in fitting for spec in description.varying
    ):
        raise ValueError(
            f"{measure.name} does not fit this result's targets; pass the measure that found it"
        )


def _check_count(measure: Measure, n_targets: int) -> None:
    wanted = 1 if measure.target == "binary" else measure.n_targets
    if wanted in (None, n_targets):
        return
    remedy = 'for several use "qr" or "kl"' if wanted == 1 else f"pass a list of {wanted} names"
    if relation := relation_of(measure):
        remedy = "pass " + ("[treatment, outcome]" if relation == "treatment effect" else "[x, y]")
    count = "one target" if wanted == 1 else f"{wanted} targets"
    raise ValueError(f"{measure.name} takes {count}, not {n_targets}; {remedy}")
