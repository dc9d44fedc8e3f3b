"""The headline, the figures and the closing words of findings, and of a caller's own rules."""

from flexi_jax.display import Cells, figures
from flexi_jax.phrases import keyword
from flexi_jax.results.contents import Contents
from flexi_jax.results.pages import wording
from flexi_jax.results.pages.columns import bars, per_shift, recurrence_columns, shift_columns


def headline(result: Contents) -> str:
    estimand = result.estimand
    subject = wording.subject(result.description) if estimand is None else estimand.words().subject
    count = wording.count_and_rows(result, _noun(result))
    subject += wording.direction(result) + wording.given(result)
    return "; ".join([count, subject, *wording.explained(result)])


def columns(result: Contents) -> list[Cells]:
    subgroups, formats = result.subgroups, wording.Formats(result)
    cells = (shift_columns if result.estimand is None else _estimand_columns)(result, formats)
    if _shows_adds(result):
        cells.append(
            per_shift(result, "adds", formats.adds, wording.adds_meaning(result, _noun(result)))
        )
    if result.estimand is None:
        parts = (wording.part(subgroup.quality) for subgroup in subgroups)
        variation = (
            "variation that the given causes leave" if result.given else "target's variation"
        )
        cells.append(figures("explains", parts, f"its part of R², as a share of the {variation}"))
    return cells + recurrence_columns(result)


def closing(result: Contents) -> list[str]:
    words = None if result.estimand is None else result.estimand.words()
    alpha, sentences = keyword("alpha", result.options.get("alpha")), _over_all_rows(result)
    if not result.subgroups:
        nothing = (words and words.nothing.removesuffix(".")) or "Nothing stands out from chance"
        if result.ending:
            sentences.append(f"{nothing} ({alpha}); a weak effect may need more rows.")
        sentences += [words.closing] if words else []
        return [" ".join(sentences)] if sentences else []
    if result.ending:
        sentences.append(wording.ENDINGS[result.ending])
    if _shows_adds(result):
        sentences.append(f"'adds' is {wording.adds_meaning(result, _noun(result))}.")
    sentences.append(words.closing if words else "These are associations, not causes.")
    if result.searched and words:
        sentences.append(
            "The figures are of the rows that were searched, which overstates them; evaluate on "
            "other rows."
        )
    elif result.searched:
        sentences.append(
            f"{alpha} limits how often pure noise gives a finding; it does not vouch for each "
            "figure, so evaluate on other rows."
        )
    return [" ".join(sentences)]


def _noun(result: Contents) -> str:
    return "rule" if result.kind == "rules" else "finding"


def _shows_adds(result: Contents) -> bool:
    return any(subgroup.adds is not None for subgroup in result.subgroups)


def _estimand_columns(result: Contents, formats: wording.Formats) -> list[Cells]:
    assert result.estimand is not None and result.confidence is not None
    words, shifts = result.estimand.words(), [subgroup.shifts[0] for subgroup in result.subgroups]
    write = formats.value[result.description.specs[0].name]
    cells = []
    details = wording.details(result)
    values = {x: [(line.details or {}).get(x.key) for line in result.subgroups] for x in details}
    for detail in details:
        # Columns of one title, such as the means of two arms, get the same decimals.
        alike = [value for x in details if x.title == detail.title for value in values[x]]
        written = map(wording.detail_format(detail, alike), values[detail])
        cells.append(figures(detail.title, written, detail.meaning))
    figure = figures(words.figure, (write(shift.inside) for shift in shifts), words.meaning)
    title, meaning = wording.interval_title(result.confidence), wording.interval_meaning(result)
    overall = figures(
        "overall", (write(x.overall) for x in shifts), f"the {words.figure} among all rows"
    )
    return [
        *cells,
        figure._replace(kind="key figure"),
        figures(title, map(formats.interval, shifts), meaning),
        *([] if words.is_relative else [overall]),
        bars(result),
    ]


def _over_all_rows(result: Contents) -> list[str]:
    if result.estimand is None or result.overall is None or result.confidence is None:
        return []
    if result.estimand.words().is_relative:
        return []
    shift, formats = result.overall.shifts[0], wording.Formats(result)
    ends = f" ({wording.interval_title(result.confidence)} {formats.interval(shift)})"
    value = formats.value[shift.target](shift.inside) + ends * (shift.interval is not None)
    return [f"Over all rows, the {result.estimand.words().figure} is {value}."]
