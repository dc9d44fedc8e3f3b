"""The columns of figures beside each rule, for the text table and the HTML table alike."""

from typing import TYPE_CHECKING, NamedTuple

from flexi_jax.results import wording

if TYPE_CHECKING:
    from flexi_jax.results.result import Result


class Cells(NamedTuple):
    title: str
    lines: list[list[str]]  # per subgroup: one line, or one for each shift that is shown
    is_text: bool = False


def figure_columns(result: "Result") -> list[Cells]:
    formats, labelled = wording.Formats(result), wording.needs_labels(result)
    shown = [wording.largest_shifts(subgroup) for subgroup in result]
    per_shift = {
        "target": wording.shift_label if labelled else None,
        "inside": lambda shift: formats.value[shift.target](shift.inside),
        wording.interval_title(result.confidence or 0): result.confidence and formats.interval,
        "overall": lambda shift: formats.value[shift.target](shift.overall),
        "shift": (lambda shift: wording.deviations(shift.effect)) if labelled else None,
    }
    columns = [
        Cells("rows", [[f"{subgroup.support:,}"] for subgroup in result]),
        Cells("share", [[wording.percent(subgroup.share)] for subgroup in result]),
        *(
            Cells(title, [list(map(write, shifts)) for shifts in shown], title == "target")
            for title, write in per_shift.items()
            if callable(write)
        ),
        Cells("quality", [[formats.quality(subgroup.quality)] for subgroup in result]),
    ]
    if any(subgroup.p_value is not None for subgroup in result):
        columns.append(Cells("p", [[wording.p_value(subgroup.p_value)] for subgroup in result]))
    return columns
