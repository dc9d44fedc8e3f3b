"""The columns that the tables of all kinds of result are put together from."""

from collections.abc import Callable

from flexi_jax.display import Cells, figures, indices
from flexi_jax.display.numbers import percent
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import wording
from flexi_jax.results.subgroup import Shift


def rule_columns(result: Contents) -> list[Cells]:
    """How every table begins: the rules and their sizes."""
    subgroups, noun = result.subgroups, wording.observation(result)
    rules = [wording.brief_parts(subgroup.rule) for subgroup in subgroups]
    supports = (f"{subgroup.support:,}" for subgroup in subgroups)
    columns = [
        indices(len(subgroups)),
        Cells("rule", rules, "phrase"),
        figures(f"{noun}s", supports, f"the number of {noun}s that meet the rule"),
    ]
    if result.grouping is not None:
        counts = (f"{subgroup.groups:,}" for subgroup in subgroups)
        columns.append(figures("groups", counts, "the number of groups that they come from"))
    shares = (percent(subgroup.share) for subgroup in subgroups)
    return [*columns, figures("share", shares, f"their part of all {noun}s")]


def per_shift(
    result: Contents, title: str, write: Callable[[Shift], object], meaning: str
) -> Cells:
    """A line for each of the targets that moved most."""
    lines = [list(map(write, wording.largest_shifts(x))) for x in result.subgroups]
    return Cells(title, lines, meaning=meaning)


def shift_columns(result: Contents, formats: wording.Formats) -> list[Cells]:
    """The targets' figures inside each subgroup and over all rows."""
    figure, columns = wording.figure_name(result), []
    if wording.needs_labels(result):
        labels = per_shift(result, "target", wording.shift_label, "what the line's figures are of")
        columns.append(labels._replace(kind="text"))
    inside = per_shift(
        result, "inside", lambda x: formats.value[x.target](x.inside), f"{figure} among those rows"
    )
    columns.append(inside._replace(kind="key figure"))
    if result.confidence:
        title, meaning = wording.interval_title(result.confidence), wording.interval_meaning(result)
        columns.append(per_shift(result, title, formats.interval, meaning))
    overall = per_shift(
        result, "overall", lambda x: formats.value[x.target](x.overall), "the same among all rows"
    )
    return [*columns, overall, bars(result)]


def bars(result: Contents) -> Cells:
    figure = "adds" if wording.leads_with_adds(result) else "effect"
    return per_shift(result, "", lambda x: getattr(x, figure) or 0, "")._replace(kind="bars")


def recurrence_columns(result: Contents) -> list[Cells]:
    shares = [subgroup.recurrence for subgroup in result.subgroups]
    if not shares or None in shares:
        return []
    units = "rows" if result.grouping is None else "groups"
    meaning = f"how often a search on resampled {units} finds nearly the same rows again"
    return [figures("recurs", (f"{share:.0%}" for share in shares), meaning)]
