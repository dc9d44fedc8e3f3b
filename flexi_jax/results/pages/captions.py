"""A result as a page, which prints as text or as HTML, and the sentences around its table."""

from flexi_jax.display import Page
from flexi_jax.display.numbers import first_few, percent
from flexi_jax.phrases import by_front
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import findings, ranking, slices, wording
from flexi_jax.results.pages.columns import rule_columns
from flexi_jax.rules.literals import format_name

# Each has a `headline`, the `columns` that follow the rules' sizes, and a `closing`.
_LAYOUTS = {"ranking": ranking, "findings": findings, "rules": findings, "slices": slices}


def to_page(result: Contents) -> Page:
    columns = (
        rule_columns(result) + _LAYOUTS[result.kind].columns(result) if result.subgroups else []
    )
    return Page(headline(result), columns, footer(result))


def headline(result: Contents) -> str:
    return _LAYOUTS[result.kind].headline(result)


def notes(result: Contents) -> tuple[str, ...]:
    """What is amiss with the data or was left out, each with its remedy."""
    found = list(result.remarks)
    if result.subgroups and result.approximate:
        remedy = by_front("; QR(exact_limit=None) scores them exactly")
        found.append(f"Qualities are approximate{remedy}.")
    if constant := [spec.name for spec in result.description.specs if spec.role == "constant"]:
        found.append(f"Constant targets, left out: {first_few(map(format_name, constant))}.")
    return (*found, *wording.notes_on_skipped(result.skipped))


def footer(result: Contents) -> list[str]:
    """Any alternatives, the notes, and then how to read the table."""
    found, subgroups = [*_alternatives(result), *notes(result)], result.subgroups
    if result.certificate is not None:
        found.append(str(result.certificate))
    n_shifts = len(result.description.shifted)
    if subgroups and n_shifts > wording.MOST_SHIFTS:
        found.append(f"Of {n_shifts} targets, the {wording.MOST_SHIFTS} that moved most are shown.")
    if cut := [index for index, x in enumerate(subgroups) if wording.is_abridged(x.rule)]:
        found.append(wording.note_on_abridged(f"result[{cut[0]}]"))
    return found + _LAYOUTS[result.kind].closing(result)


def _alternatives(result: Contents) -> list[str]:
    lines = [
        f"Line {place} has nearly the same rows as: "
        + "; ".join(
            f"{' '.join(wording.brief_parts(x.rule))} ({percent(x.overlap)} overlap)"
            for x in others
        )
        + "."
        for place, subgroup in enumerate(result.subgroups)
        if (others := subgroup.alternatives)
    ]
    was_asked = any(subgroup.alternatives is not None for subgroup in result.subgroups)
    return lines or ["No other columns give nearly the same rows as any line."] * was_asked
