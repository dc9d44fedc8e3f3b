"""The summary of a bin table, and the notes under it."""

from collections.abc import Mapping, Sequence

from flexi_jax.display import Cells, figures, texts
from flexi_jax.display.numbers import counted, listing_sentences, percent
from flexi_jax.phrases import option
from flexi_jax.results.bins.bin import FEWEST_TRUSTED, AnyBin, abridged, with_column
from flexi_jax.results.bins.column import ColumnBins
from flexi_jax.rules.literals import format_name


def summary(columns: Sequence[ColumnBins], numeric: bool) -> dict[str, list]:
    strength = "r2" if numeric else "iv"
    names = [strength, "chance"] if numeric else [strength, "chance", "gini", "ks"]
    found: dict[str, list] = {
        "column": [x.name for x in columns],
        "kind": [x.kind for x in columns],
        "bins": [sum(each.rows > 0 for each in x) for x in columns],
        "trend": [x.trend for x in columns],
        "missing": [x[-1].share for x in columns],
        **{name: [getattr(x, name) for x in columns] for name in names},
    }
    if earlier := [x.before for x in columns if x.before]:
        found[f"{strength}_before"] = [x.strength for x in earlier]
        found["broken"] = [x.broken for x in columns]
    return found


def summary_cells(columns: Sequence[ColumnBins], numeric: bool) -> list[Cells]:
    found = summary(columns, numeric)
    trends = ["broken" if x.broken else x.trend for x in columns]
    cells = [
        texts("column", map(format_name, found["column"])),
        texts("kind", found["kind"]),
        figures("bins", map(str, found["bins"])),
        texts("trend", trends),
        figures("missing", (percent(x) if x else "" for x in found["missing"])),
        Cells("R²" if numeric else "IV", [[f"{x.strength:.4f}"] for x in columns], "key figure"),
        Cells("", [[x.strength] for x in columns], "bars"),
    ]
    if "broken" in found:
        cells.append(figures("was", (f"{x.before.strength:.4f}" for x in columns if x.before)))
    if any(found["chance"]):
        cells.append(figures("chance", (f"{x:.4f}" if x else "" for x in found["chance"])))
    if not numeric:
        cells.append(figures("Gini", (f"{x:z.3f}" for x in found["gini"])))
        cells.append(figures("KS", (f"{x:.3f}" for x in found["ks"])))
    return cells


def notes(columns: Sequence[ColumnBins], skipped: Mapping[str, str]) -> tuple[str, ...]:
    cut = [x for x in columns if x.feasible and not x.too_rare]
    pure = [x for x in columns if not x.numeric and any(map(_is_smoothed, x))]
    by_column = {
        "Left uncut, as no bins meet the constraints": [x for x in columns if not x.feasible],
        f"Left uncut, as every cut leaves a bin below {option('min_bin_size')}": [
            x for x in columns if x.too_rare
        ],
        "With bins that have clearly swapped order": [x for x in columns if x.broken],
        "No stronger than chance": [x for x in cut if not x.above_chance],
        "With a bin of one class, whose WoE is smoothed": pure,
    }
    lists = {what: [format_name(x.name) for x in own] for what, own in by_column.items()}
    lists["Too small to trust"] = [
        with_rows(each)
        for column in columns
        for each in column
        if not column.before and each.woe_from == "own" and 0 < each.size < FEWEST_TRUSTED
    ]
    lists["Skipped"] = [f"{format_name(name)} ({why})" for name, why in skipped.items()]
    return listing_sentences(lists)


def with_rows(each: AnyBin) -> str:
    """Such as "age is missing (3 rows)"."""
    return f"{abridged(with_column(each))} ({counted(each.rows, 'row')})"


def _is_smoothed(each: AnyBin) -> bool:
    return each.mean in (0, 1) and each.woe_from == "own"
