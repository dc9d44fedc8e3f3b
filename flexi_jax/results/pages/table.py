"""A result as a page, which prints as text or as HTML."""

from collections.abc import Callable

from flexi_jax.display import Cells, Page, figures, indices
from flexi_jax.display.numbers import percent
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import captions, wording
from flexi_jax.results.pages.slices import slice_columns
from flexi_jax.results.subgroup import Shift


def to_page(result: Contents) -> Page:
    return Page(captions.headline(result), _columns(result), captions.footer(result))


def _columns(result: Contents) -> list[Cells]:
    subgroups, formats = result.subgroups, wording.Formats(result)
    shown = [wording.largest_shifts(subgroup) for subgroup in subgroups]
    labelled = wording.needs_labels(result)
    has_adds = any(subgroup.adds is not None for subgroup in subgroups)

    def per_shift(title: str, write: Callable[[Shift], object]) -> Cells:
        return Cells(title, [list(map(write, shifts)) for shifts in shown])

    columns = [
        indices(len(subgroups)),
        Cells("rule", [wording.brief_parts(subgroup.rule) for subgroup in subgroups], "phrase"),
        figures("rows", (f"{subgroup.support:,}" for subgroup in subgroups)),
        figures("share", (percent(subgroup.share) for subgroup in subgroups)),
    ]
    if result.model is not None:
        return columns + slice_columns(result)
    if labelled:
        columns.append(per_shift("target", wording.shift_label)._replace(kind="text"))
    inside = per_shift("inside", lambda shift: formats.value[shift.target](shift.inside))
    columns.append(inside._replace(kind="key figure"))
    if result.confidence:
        columns.append(per_shift(wording.interval_title(result.confidence), formats.interval))
    columns.append(per_shift("overall", lambda shift: formats.value[shift.target](shift.overall)))
    columns.append(per_shift("", lambda shift: shift.effect or 0)._replace(kind="bars"))
    if has_adds:
        columns.append(per_shift("adds", formats.adds))
        columns.append(figures("explains", (wording.part(x.quality) for x in subgroups)))
        return columns
    if labelled:
        columns.append(per_shift("shift", lambda shift: wording.deviations(shift.effect)))
    columns.append(figures("quality", (formats.quality(x.quality) for x in subgroups)))
    if any(subgroup.p_value is not None for subgroup in subgroups):
        columns.append(figures("p", (wording.p_value(x.p_value) for x in subgroups)))
    return columns
