"""The sentences above and below a result's table."""

from flexi_jax.display.numbers import first_few, percent
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import wording
from flexi_jax.results.pages.slices import about_slices, slice_headline
from flexi_jax.rules.literals import format_name
from flexi_jax.table.skipping import REMEDIES


def headline(result: Contents) -> str:
    if result.model is not None:
        return slice_headline(result)
    noun = "finding" if result.is_report else "subgroup"
    parts = [
        wording.count_and_rows(result, noun, searched=result.confidence is None),
        wording.subject(result.description),
    ]
    if not result.is_report:
        parts.append(f"measure {result.measure.name}")
    direction = result.options.get("direction", "high")
    if result.measure.signed and direction != "high":
        parts[-1] += f", direction {direction}"
    if result.subgroups and result.explained is not None:
        parts.append(f"{percent(max(result.explained, 0))} of the variation explained")
    return "; ".join(parts)


def notes(result: Contents) -> tuple[str, ...]:
    """What is amiss with the data or was left out, each with its remedy."""
    found = list(result.remarks)
    if result.subgroups and result.approximate:
        found.append("Qualities are approximate; QR(exact_limit=None) scores them exactly.")
    if constant := [spec.name for spec in result.description.specs if spec.role == "constant"]:
        found.append(f"Constant targets, left out: {first_few(map(format_name, constant))}.")
    for reason in dict.fromkeys(result.skipped.values()):
        names = [format_name(name) for name, why in result.skipped.items() if why == reason]
        remedy = f": {REMEDIES[reason]}" if reason in REMEDIES else ""
        subject = "column" if len(names) == 1 else "columns"
        found.append(f"Skipped {subject} {first_few(names)} ({reason}){remedy}.")
    return tuple(found)


def footer(result: Contents) -> list[str]:
    """The notes, and then how to read the table."""
    found, subgroups = list(notes(result)), result.subgroups
    if result.certificate is not None:
        found.append(str(result.certificate))
    n_shifts = len(result.description.shifted)
    if subgroups and n_shifts > wording.MOST_SHIFTS:
        found.append(f"Of {n_shifts} targets, the {wording.MOST_SHIFTS} that moved most are shown.")
    if cut := [index for index, x in enumerate(subgroups) if wording.is_abridged(x.rule)]:
        found.append(f"Long sets are cut short; print(result[{cut[0]}]) gives a whole rule.")
    if result.model is not None:
        return found + about_slices(result)
    if result.is_report:
        return found + _about_findings(result)
    if not subgroups and result.confidence is None:
        found.append("Nothing stands out under these options; a lower min_support may find some.")
    return found


def _about_findings(result: Contents) -> list[str]:
    alpha, found = f"alpha={result.options['alpha']}", []
    if not result.subgroups:
        nothing = f"Nothing stands out from chance ({alpha}); a weak effect may need more rows."
        return [nothing] if result.ending else []
    if result.ending:
        found.append(wording.ENDINGS[result.ending])
    if any(subgroup.adds is not None for subgroup in result.subgroups):
        found.append("'adds' is a finding's effect with the others held fixed.")
    found.append("These are associations, not causes.")
    if result.confidence is None:
        found.append(
            f"{alpha} limits how often pure noise gives a finding; it does not vouch for each "
            "figure, so evaluate on other rows."
        )
    return [" ".join(found)]
