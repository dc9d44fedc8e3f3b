"""Subgroups and bins that were found on a frame, as arrays for `apply_rules` and `apply_bins`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import jax
import numpy as np

from flexi_jax.arrays.bins import Bins
from flexi_jax.arrays.conditions import Layout, Levels, NoInterval, number_bounds
from flexi_jax.arrays.rules import RuleArrays
from flexi_jax.checks import suggestion, warn
from flexi_jax.rules import Interval, Rule


class Rated(Protocol):
    @property
    def rule(self) -> Rule: ...
    @property
    def quality(self) -> float: ...
    @property
    def support(self) -> int: ...


def rules_to_arrays(
    subgroups: Sequence[Rated], columns: Iterable[Any], levels: Levels | None = None
) -> RuleArrays:
    """A rule for each subgroup, in order. A condition that no interval can hold is refused."""
    layout = Layout(columns, levels)
    shape = len(subgroups), max([1, *(len(each.rule.conditions) for each in subgroups)])
    column = np.full(shape, -1, np.int32)
    lower, upper = np.full(shape, -np.inf, np.float32), np.full(shape, np.inf, np.float32)
    for i, subgroup in enumerate(subgroups):
        for j, condition in enumerate(subgroup.rule.conditions):
            column[i, j], lower[i, j], upper[i, j] = layout.interval(condition)
    with np.errstate(over="ignore"):
        quality = np.array([each.quality for each in subgroups], np.float32)
    support = np.array([each.support for each in subgroups], np.int32)
    return RuleArrays(*jax.device_put((column, lower, upper, quality, support)))


def bins_to_arrays(
    binned: Mapping[str, Any],
    skipped: Iterable[str],
    columns: Iterable[Any],
    levels: Levels | None = None,
) -> Bins:
    """Edges that give each value the index of its bin, from a bin table's `ColumnBins` by name.

    A column that was skipped, or is named None, has one bin.
    """
    layout, uncut = Layout(columns, levels), {None, *skipped}
    cuts, quality = [], []
    for name in layout.names:
        if name not in binned and name not in uncut:
            raise ValueError(
                f"there are no bins of {name!r} (write None for a column of x that needs none); "
                f"{suggestion(name, binned)}"
            )
        cuts.append([] if name in uncut else _cuts(binned[str(name)], layout))
        quality.append(0 if name in uncut else binned[str(name)].iv)
    edges = np.full((len(cuts), max([1, *map(len, cuts)])), np.inf, np.float32)
    for row, own in zip(edges, cuts, strict=True):
        row[: len(own)] = own
    n_bins = np.array([len(own) + 1 for own in cuts], np.int32)
    return Bins(*jax.device_put((edges, n_bins, np.array(quality, np.float32))))


def _cuts(bins: Any, layout: Layout) -> list:
    try:
        if bins.name in layout.levels:
            rules = [each.rule for each in bins if each.kind != "missing"]
            return _cuts_between_codes(rules, bins.name, layout)
        if special := [each for each in bins if each.kind == "special"]:
            if any(each.rows for each in special):
                raise NoInterval(
                    "a special value's bin is out of order; make it NaN, and bin again"
                )
            warn("edges cannot set special values apart; those that no row held count as ordinary")
        rules = [each.rule for each in bins if each.kind in ("values", "rest")]
        intervals = [x for rule in rules for x in rule.conditions if isinstance(x, Interval)]
        if len(intervals) < len(rules) or any(x.levels for x in intervals):
            raise NoInterval(
                f"code its levels as 0, 1, ... in x, bin after bin, and pass levels={{{bins.name!r}"
                ": [...]} in that order"
            )
        return [number_bounds(interval)[0] for interval in intervals[1:]]
    except NoInterval as why:
        raise ValueError(
            f"edges cannot hold the bins of {bins.name!r}: {why}. Or name the column None, and "
            'take its bins from transform(data, to="index")'
        ) from None


def _cuts_between_codes(rules: list[Rule], name: str, layout: Layout) -> list:
    bin_of_code = np.argmax([layout.codes_in(rule, name) for rule in rules], axis=0)
    if (np.diff(bin_of_code) < 0).any():
        order = [layout.levels[name][code] for code in np.argsort(bin_of_code, kind="stable")]
        raise NoInterval(f"its codes must rise from bin to bin; order the levels as {order}")
    return list(np.searchsorted(bin_of_code, np.arange(len(rules) - 1), side="right") - 1)
