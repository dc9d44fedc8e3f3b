"""The headline, the figures and the closing words of weak slices."""

from flexi_jax.display import Cells, figures
from flexi_jax.display.numbers import or_undefined, percent
from flexi_jax.measures import Weakness
from flexi_jax.phrases import keyword, option, phrase
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import wording
from flexi_jax.results.pages.columns import bars, recurrence_columns
from flexi_jax.rules.literals import format_value
from flexi_jax.table.target.columns import TargetSpec

_MEANINGS = {"calibration": "predicted less observed", "bias": "predicted less true"}
_USED_UP = phrase(
    "Findings that proved not to be worse used up the search; raise {} to go on.", option("top_k")
)


def headline(result: Contents) -> str:
    model, measure = result.model, result.measure
    assert model is not None and isinstance(measure, Weakness)
    subject, definition = measure.name, measure.definition
    if isinstance(measure.metric, str) and measure.metric in _MEANINGS:
        is_top_label = model.classes and model.positive is None
        subject += f" ({'confidence less accuracy' if is_top_label else _MEANINGS[measure.metric]})"
    names_class = definition.needs_positive or definition.worse == "both" or len(model.classes) > 2
    if model.positive is not None and names_class:
        subject += f" for class {format_value(model.positive)}"
    if measure.threshold is not None:
        subject += f" at threshold {measure.threshold:g}"
    against = ", against a baseline" * measure.baseline
    return (
        f"{wording.count_and_rows(result, 'weak slice')}; {subject}{against}{wording.given(result)}"
    )


def columns(result: Contents) -> list[Cells]:
    own, *others = zip(*(subgroup.shifts for subgroup in result.subgroups), strict=True)
    formats, title = wording.Formats(result), wording.interval_title(result.confidence or 0)
    write, signed = formats.value[own[0].target], formats.change[own[0].target]
    inside = figures(
        "inside", (write(x.inside) for x in own), f"the model's {own[0].target} on those rows"
    )
    cells = [inside._replace(kind="key figure")]
    if result.has_baseline:
        baseline, difference = others
        ends = (wording.span(x.interval, signed) for x in difference)
        cells += [
            figures(
                "baseline", (write(x.inside) for x in baseline), "the baseline's, on the same rows"
            ),
            figures(
                "difference",
                (signed(x.inside) for x in difference),
                "the model's less the baseline's",
            ),
            figures(title, ends, wording.interval_meaning(result)),
            Cells("", [[x.inside or 0] for x in difference], "bars"),
        ]
    else:
        cells += [
            figures(title, map(formats.interval, own), wording.interval_meaning(result)),
            figures("overall", (write(x.overall) for x in own), "the same on all rows"),
            bars(result),
        ]
    if _shows_adds(result):
        cells.append(figures("adds", map(formats.adds, own), wording.adds_meaning(result, "slice")))
    return cells + recurrence_columns(result)


def closing(result: Contents) -> list[str]:
    alpha, found = keyword("alpha", result.options["alpha"]), []
    if not result.subgroups:
        nothing = f"No slice is worse beyond chance ({alpha}); a small gap may need more rows."
        return {None: [], "chance": [nothing], "limit": [_USED_UP]}[result.ending]
    if result.has_baseline:
        model, baseline, _ = result.subgroups[0].shifts
        found.append(over_all_rows(result.description.specs[0], [model.overall, baseline.overall]))
    if result.ending:
        is_full = len(result.subgroups) == result.options.get("top_k")
        is_used_up = result.ending == "limit" and not is_full
        found.append(_USED_UP if is_used_up else wording.ENDINGS[result.ending])
    if _shows_adds(result):
        found.append(f"'adds' is {wording.adds_meaning(result, 'slice')}.")
    if result.searched:
        found.append(
            "The slices were chosen on these rows, which makes them look worse than they are; "
            "evaluate on other rows."
        )
    return [" ".join(found)] if found else []


def over_all_rows(spec: TargetSpec, values: list[float | None]) -> str:
    """`values` holds the model's metric, and then any baseline's."""
    write = or_undefined(percent if spec.kind == "share" else "{:.4g}".format)
    own, *others = map(write, values)
    baseline = f", and {others[0]} for the baseline" if others else ""
    return f"Over all rows, the {spec.name} is {own}{baseline}."


def _shows_adds(result: Contents) -> bool:
    if result.has_baseline or len(result.subgroups) + len(result.given) < 2:
        return False
    return any(subgroup.adds is not None for subgroup in result.subgroups)
