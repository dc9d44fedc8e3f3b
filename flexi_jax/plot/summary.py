"""Pictures of a whole result."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flexi_jax.checks import check_integer
from flexi_jax.display.numbers import UNDEFINED, counted
from flexi_jax.plot import canvas, scales
from flexi_jax.plot.canvas import GREY, LITERAL
from flexi_jax.results import Result, Shift
from flexi_jax.results.pages import captions, wording
from flexi_jax.table.frames import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULE_WIDTH = 56
_MOST_TARGETS = 12
_MOST_WRITTEN = 15


def overview(result: Result, *, top: int = 10, ax: "Axes | None" = None) -> "Axes":
    """The target inside each of the `top` subgroups, against its value over all rows.

    For several targets, a grid shows how far each moved. An evaluated result shows its intervals.
    """
    shown = _first(result, top)
    labels = [canvas.rule_label(subgroup.rule, _RULE_WIDTH) for subgroup in shown]
    several = len(result.description.shifted) > 1 and result.kind != "slices"
    ax = canvas.axes_or_new(ax, 10, canvas.height_for(labels, margin=1.8 if several else 1.2))
    if not shown:
        return _say_empty(ax, result)
    as_adds = not several and wording.leads_with_adds(shown)
    (_draw_effects if several else _draw_adds if as_adds else _draw_shifts)(ax, shown)
    _label_subgroups(ax, labels)
    canvas.set_title(ax, canvas.wrapped(captions.headline(shown), 72))
    formats = wording.Formats(shown)
    for row, subgroup in enumerate(shown):
        note = counted(subgroup.support, wording.observation(result))
        if subgroup.groups is not None:
            note += f", {counted(subgroup.groups, 'group')}"
        if not (several or as_adds) and subgroup.adds is not None and result.kind != "slices":
            note += f"\nadds {formats.adds(subgroup.shifts[0])}"
        if not several and result.description.shifted[0].role == "classes":
            note = f"{canvas.shortened(wording.shift_label(subgroup.shifts[0]))}\n{note}"
        ax.annotate(
            note,
            (1, row),
            xycoords=("axes fraction", "data"),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            alpha=0.65,
            fontsize="small",
            **LITERAL,
        )
    return ax


def overlap(result: Result, data: Any, *, top: int = 10, ax: "Axes | None" = None) -> "Axes":
    """The Jaccard index of each pair of the `top` subgroups: rows in both over rows in either."""
    shown, table = _first(result, top), Table(data)
    bits = np.array([np.packbits(subgroup.mask(table)) for subgroup in shown])
    labels = [canvas.rule_label(subgroup.rule, _RULE_WIDTH) for subgroup in shown]
    ax = canvas.axes_or_new(ax, 9, canvas.height_for(labels))
    if not shown:
        return _say_empty(ax, result)
    both = np.array([np.bitwise_count(bits & row).sum(1) for row in bits], np.float64)
    jaccard = both / np.maximum(np.add.outer(both.diagonal(), both.diagonal()) - both, 1)
    image = ax.imshow(jaccard, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(shown) <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(jaccard):
            canvas.write_cell(ax, row, column, f"{value:.2f}", "white" if value > 0.6 else "black")
    else:
        ax.figure.colorbar(image, ax=ax)
    _label_subgroups(ax, labels)
    ticks = range(0, len(shown), -(-len(shown) // _MOST_WRITTEN))
    ax.set_xticks(ticks, list(map(str, ticks)), fontsize="small")
    canvas.set_title(ax, "Rows in both subgroups, over rows in either")
    return ax


def _label_subgroups(ax: "Axes", labels: list[str]) -> None:
    """The rules, and beside the axis the indices that the table gives them."""
    canvas.label_rows(ax, labels)
    ax.tick_params(axis="y", pad=26)
    for row in range(len(labels)):
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "textcoords": "offset points",
        }
        ax.annotate(str(row), (0, row), (-6, 0), ha="right", va="center", weight="bold", **place)


def _first(result: Result, top: int) -> Result:
    canvas.check_result(result)
    check_integer("top", top, 1)
    return result[:top]


def _say_empty(ax: "Axes", result: Result) -> "Axes":
    message = "\n".join(
        canvas.wrapped(line, 80) for line in [captions.headline(result), *captions.footer(result)]
    )
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes, **LITERAL)
    ax.set_axis_off()
    return ax


def _draw_shifts(ax: "Axes", result: Result) -> None:
    """A line from the overall value to each subgroup's."""
    spec, formats = result.description.shifted[0], wording.Formats(result)
    shifts, write = [subgroup.shifts[0] for subgroup in result], formats.value[spec.name]
    if result.has_baseline:
        shifts = [replace(x.shifts[0], overall=x.shifts[1].inside) for x in result]
    has_one_origin = spec.role != "classes" and not result.has_baseline
    statistic = shifts[0].statistic
    place = (lambda x: scales.positions(x, spec)) if statistic == "mean" else np.asarray
    for row, shift in enumerate(shifts):
        if shift.inside is None or shift.overall is None:
            continue
        overall, inside = place([shift.overall, shift.inside])
        colour, side = canvas.colour_of(inside - overall), 1 if inside >= overall else -1
        ax.plot([overall, inside], [row, row], color=colour, lw=7, alpha=0.3, solid_capstyle="butt")
        ax.plot(inside, row, "o", color=colour)
        ends = [inside, inside] if shift.interval is None else place(shift.interval)
        if shift.interval is not None:
            ax.plot(ends, [row, row], "|-", color=colour, lw=1.2)
        if not has_one_origin:
            ax.plot([overall] * 2, [row - 0.3, row + 0.3], color=GREY, lw=1)
        ax.annotate(
            write(shift.inside),
            (max(ends) if side > 0 else min(ends), row),
            xytext=(7 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="small",
            **LITERAL,
        )
    _leave_room_for_labels(ax, shifts, 0.15 + 0.012 * len(write(shifts[0].overall)))
    _label_shifts(ax, result, write(shifts[0].overall))
    if has_one_origin and shifts[0].overall is not None:
        ax.axvline(float(place(shifts[0].overall)), color=GREY, lw=1)


def _draw_adds(ax: "Axes", result: Result) -> None:
    """A bar for each effect beside the given causes, which the plain figure may contradict."""
    spec, formats = result.description.shifted[0], wording.Formats(result)
    shifts = [subgroup.shifts[0] for subgroup in result]
    lengths = [shift.adds or 0 for shift in shifts]
    bars = ax.barh(range(len(shifts)), lengths, 0.4, color=list(map(canvas.colour_of, lengths)))
    ax.bar_label(bars, list(map(formats.adds, shifts)), padding=5, fontsize="small", **LITERAL)
    ax.axvline(0, color=GREY, lw=1)
    ax.margins(x=0.2)
    is_share = shifts[0].statistic == "rate" or spec.kind == "share"
    unit = "points" if is_share else "duration" if spec.kind in wording.MOMENTS else spec.kind
    scales.label_in_unit(
        ax.xaxis, "what each adds beside the given causes", replace(spec, kind=unit)
    )


def _leave_room_for_labels(ax: "Axes", shifts: list[Shift], room: float) -> None:
    effects = [(shift.inside or 0) - (shift.overall or 0) for shift in shifts]
    low, high = ax.get_xlim()
    margin = room * (high - low)
    ax.set_xlim(low - margin * (min(effects) < 0), high + margin * (max(effects) >= 0))


def _label_shifts(ax: "Axes", result: Result, overall: str) -> None:
    spec, statistic = result.description.shifted[0], result[0].shifts[0].statistic
    name = canvas.shortened(wording.target_label(spec))
    if spec.role == "classes":
        scales.label_shares(ax.xaxis, "share of the class that moved most (grey: overall)")
    elif result.estimand is not None:
        scales.label_in_unit(
            ax.xaxis, f"{result.estimand.words().figure} (overall {overall})", spec
        )
    elif statistic == "metric":
        origin = "grey: the baseline" if result.has_baseline else f"overall {overall}"
        scales.label_in_unit(ax.xaxis, f"{spec.name} ({origin})", spec)
    elif statistic == "rate":
        scales.label_shares(ax.xaxis, f"share with {name} (overall {overall})")
    elif statistic == "mean":
        scales.label_axis(ax.xaxis, f"mean of {name} (overall {overall})", spec)
    else:
        subject = f"mean rank of {name}" if statistic == "mean rank" else statistic
        scales.group_thousands(ax.xaxis)
        ax.set_xlabel(f"{subject} (overall {overall})", **LITERAL)
    # The room for labels may reach beyond any share.
    if statistic == "rate" or spec.kind in ("share", "area"):
        low, high = ax.get_xlim()
        ax.set_xticks([x for x in ax.get_xticks() if max(low, -1e-9) <= x <= min(high, 1 + 1e-9)])


def _draw_effects(ax: "Axes", result: Result) -> None:
    """A grid of subgroups by the targets that moved most."""
    from matplotlib.colors import LinearSegmentedColormap

    specs = result.description.shifted
    effects = np.array([[shift.effect for shift in x.shifts] for x in result], np.float64)
    sizes = np.nan_to_num(np.abs(effects)).max(0)
    chosen = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_TARGETS])
    limit = sizes.max() or 1
    colours = LinearSegmentedColormap.from_list("", [canvas.LOWER, "white", canvas.HIGHER])
    ax.imshow(effects[:, chosen], cmap=colours, vmin=-limit, vmax=limit, aspect="auto")
    for row, subgroup in enumerate(result):
        for column, index in enumerate(chosen):
            shift = subgroup.shifts[index]
            text = UNDEFINED if shift.effect is None else f"{shift.effect:+z.1f}"
            if specs[index].role == "classes":
                level = scales.class_names(specs[index])[specs[index].levels.index(shift.level)]
                text = f"{canvas.shortened(level, 66 // len(chosen))}\n{text}"
            canvas.write_cell(ax, row, column, text)
    names = [wording.target_label(specs[index]) for index in chosen]
    names = [canvas.shortened(name, 20) for name in names]
    crowded = max(map(len, names)) * len(names) > 60
    slant: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(range(len(names)), names, fontsize="small", **slant | LITERAL)
    some = f"; {len(chosen)} of {len(specs)} targets" if len(chosen) < len(specs) else ""
    ax.set_xlabel(f"inside minus overall, in standard deviations{some}")
