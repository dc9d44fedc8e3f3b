"""Rules, scored on rows that they were not chosen on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np

from flexi_jax.arrays import quality
from flexi_jax.checks import check_share
from flexi_jax.estimands.sample import Sample
from flexi_jax.phrases import keyword, option
from flexi_jax.processes import alone
from flexi_jax.results.contents import Contents, Scope
from flexi_jax.results.design import Design, design_again
from flexi_jax.results.estimation import Estimation, read_estimand
from flexi_jax.results.figures.intervals import with_intervals
from flexi_jax.results.figures.rating import explained_by, rates_together, with_shifts
from flexi_jax.results.given import read_controls
from flexi_jax.results.reversal import reversal_note, reversed_places
from flexi_jax.results.slices.evaluation import slice_figures
from flexi_jax.results.stored_measure import StoredMeasure
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules import Rule
from flexi_jax.search.sums import Covers
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, build_target, read_columns_again
from flexi_jax.table.target.measures import as_measure, check_fit
from flexi_jax.table.target.sources import weights_again

AnyResult = TypeVar("AnyResult", bound=Contents)


def evaluate(
    result: AnyResult,
    data: Any,
    target: Any,
    weights: Any,
    groups: Any,
    confidence: float,
    measure: Any,
) -> AnyResult:
    check_confidence(confidence)
    table, rules = open_again(result, data), [subgroup.rule for subgroup in result.subgroups]
    if result.kind == "slices":
        figures = slice_figures(result, table, target, weights, groups, confidence, measure)
    elif result.estimand is not None:
        if measure is not None:
            raise ValueError(
                f"{keyword('measure')} does not apply to {result.estimand}; leave it out"
            )
        estimation = estimate_again(result, table, target, weights, groups)
        figures = estimation.figures(rules, list(map(estimation.sample.mask, rules)), confidence)
    else:
        new = _target_again(result, table, target, weights, measure)
        design = design_again(result, table, groups, new.kept)
        figures = target_figures(rules, table, new, design, confidence, result)
    turned = reversed_places(result, figures["subgroups"]) if measure is None else []
    figures["remarks"] = (*reversal_note(result, turned), *figures.get("remarks", ()))
    return replace(result, **figures, certificate=None, ending=None, searched=False)


def check_confidence(confidence: Any) -> None:
    check_share("confidence", confidence)
    if confidence in (0, 1):
        raise ValueError(
            f"{option('confidence')} must lie between 0 and 1, as 0.95 does, not {confidence!r}"
        )


def open_again(result: Contents, data: Any) -> Table:
    """Rules need no telling how to read a column, but what is held fixed or fitted does."""
    needs_scope = bool(result.given) or result.estimand is not None
    return result.scope.open(data) if needs_scope and result.scope else Table(data)


def estimate_again(
    result: Contents, table: Table, target: Any, weights: Any, groups: Any
) -> Estimation:
    assert result.estimand is not None
    estimand, fits = result.estimand if target is None else target, dict(result.fits)
    if type(estimand) is not type(result.estimand):
        raise TypeError(
            f"the result is of {result.estimand}; leave target out, or pass another "
            f"{type(result.estimand).__name__}"
        )
    weights = weights_again(table, result.description, weights, "subgroups")
    sources = read_estimand(table, estimand, weights)
    design = design_again(result, table, groups, sources.kept)

    def stored_rules(name: str, *_: Any) -> list[tuple[Rule, np.ndarray]]:
        return [(rule, sample.mask(rule)) for rule in fits.get(name, ())]

    names = {*(result.scope or Scope(())).names, *design.given_columns} - sources.used
    covariates = tuple(sorted(name for name in names if name in table))
    sample = Sample(table, sources, design.sampling(), covariates, stored_rules)
    return Estimation(estimand, sample, design)


def target_figures(
    rules: Sequence[Rule],
    table: Table,
    target: Target,
    design: Design,
    confidence: float,
    found: Contents | None = None,
) -> dict[str, Any]:
    """The fields of a result that depend on the rows. `found` has the rules' earlier figures."""
    masks = np.empty((len(rules), target.n_rows), bool)
    for mask, rule in zip(masks, rules, strict=True):
        mask[:] = rule.mask(table)[slice(None) if target.kept is None else target.kept]
    approximate, is_report = _is_beyond_exact_limit(target), rates_together(target)
    qualities = np.zeros(len(rules)) if is_report else _qualities(masks, target, approximate)
    supports = np.count_nonzero(masks, axis=1).tolist()
    bare = [
        Subgroup(rule, value, n, n / target.n_rows, (), groups=design.count_groups(mask))
        for rule, value, n, mask in zip(rules, qualities.tolist(), supports, masks, strict=True)
    ]
    classes = [[None] * target.n_targets] * len(rules)
    if found is not None:
        classes = [[shift.level for shift in x.shifts] for x in found.subgroups]
    controls = read_controls(table, design.given, target.kept, target.exact_weights, alone)
    bits = np.packbits(masks, axis=1, bitorder="little")

    def rate(places: list[int]) -> list[Subgroup]:
        covers = Covers(bits[places], target.n_rows, target.exact_weights, alone)
        own = [bare[i] for i in places]
        return with_shifts(own, covers, target, [classes[i] for i in places], controls)

    subgroups = rate(list(range(len(rules))))
    if found is not None and is_report and (turned := reversed_places(found, subgroups)):
        # A fit that may turn a finding round would reward it for being wrong.
        others = [place for place in range(len(rules)) if place not in turned]
        parts = {place: x.quality for place, x in zip(others, rate(others), strict=True)}
        subgroups = [replace(x, quality=parts.get(i, 0.0)) for i, x in enumerate(subgroups)]
    subgroups = with_intervals(subgroups, list(masks), target, design.sampling(), confidence)
    return {
        "subgroups": tuple(subgroups),
        "explained": explained_by(subgroups, target),
        "measure": target.measure,
        "description": target.description,
        "n_rows": target.n_rows,
        "approximate": approximate,
        "library": table.library,
        "confidence": float(confidence),
    } | design.recorded


def _target_again(
    result: Contents, table: Table, target: Any, weights: Any, measure: Any
) -> Target:
    if measure is None and isinstance(result.measure, StoredMeasure):
        raise ValueError(
            f"JSON holds only the name of the measure {result.measure.name!r}; "
            "pass the object, as in evaluate(data, measure=...)"
        )
    measure = result.measure if measure is None else as_measure(measure)
    check_fit(measure, result.description)
    return build_target(*read_columns_again(table, result.description, target, weights), measure)


def _is_beyond_exact_limit(target: Target) -> bool:
    if target.n_targets == 1 or target.measure.is_exact_for(target.n_rows):
        return False
    rows = np.ascontiguousarray(target.y).view(f"V{target.y[0].nbytes}")
    return not target.measure.is_exact_for(len(np.unique(rows)))


def _qualities(
    masks: Annotated[np.ndarray, "k m"], target: Target, approximate: bool
) -> Annotated[np.ndarray, "k"]:
    measure = target.measure.for_results(approximate)
    values = quality(masks, target.exact_y(), measure, weights=target.weights)
    return np.asarray(values, np.float64)
