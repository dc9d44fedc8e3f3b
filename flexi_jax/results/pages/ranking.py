"""The headline, the figures and the closing words of a ranking from `mine`."""

from flexi_jax.display import Cells, figures
from flexi_jax.phrases import option
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import wording
from flexi_jax.results.pages.columns import per_shift, shift_columns


def headline(result: Contents) -> str:
    count, subject = wording.count_and_rows(result, "subgroup"), wording.subject(result.description)
    measure = f"measure {result.measure.name}{wording.direction(result) * result.measure.signed}"
    return "; ".join([count, subject, measure, *wording.explained(result)])


def columns(result: Contents) -> list[Cells]:
    subgroups, formats = result.subgroups, wording.Formats(result)
    cells = shift_columns(result, formats)
    if wording.needs_labels(result):
        meaning = "inside less overall, in standard deviations"
        cells.append(per_shift(result, "shift", lambda x: wording.deviations(x.effect), meaning))
    qualities = (formats.quality(subgroup.quality) for subgroup in subgroups)
    cells.append(figures("quality", qualities, f"the rule's score by {result.measure.name}"))
    if any(subgroup.p_value is not None for subgroup in subgroups):
        meaning = "the chance that a search on a shuffled target finds as good a rule"
        cells.append(figures("p", (wording.p_value(x.p_value) for x in subgroups), meaning))
    return cells


def closing(result: Contents) -> list[str]:
    if result.subgroups or not result.searched:
        return []
    return [
        f"Nothing stands out under these options; a lower {option('min_support')} may find some."
    ]
