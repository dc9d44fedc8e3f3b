"""Subgroups and bins that were found on a frame, as arrays for `apply_rules` and `apply_bins`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import jax
import numpy as np

from flexi_jax.arrays.coding import BinArrays
from flexi_jax.arrays.conditions import LevelsByColumn, NamedColumns, NoInterval, places_of_change
from flexi_jax.arrays.rules import RuleArrays
from flexi_jax.checks import suggestion
from flexi_jax.rules import Rule
from flexi_jax.runtime.settings import with_own_settings


class Rated(Protocol):
    @property
    def rule(self) -> Rule: ...
    @property
    def quality(self) -> float: ...
    @property
    def support(self) -> int: ...


@with_own_settings
def rules_to_arrays(
    subgroups: Sequence[Rated], columns: Iterable[Any], levels: LevelsByColumn | None = None
) -> RuleArrays:
    """A rule for each subgroup, in order. A condition that no interval can hold is refused."""
    named_columns = NamedColumns(columns, levels)
    shape = len(subgroups), max([1, *(len(each.rule.conditions) for each in subgroups)])
    column = np.full(shape, -1, np.int32)
    lower, upper = np.full(shape, -np.inf, np.float32), np.full(shape, np.inf, np.float32)
    for i, subgroup in enumerate(subgroups):
        for j, condition in enumerate(subgroup.rule.conditions):
            column[i, j], lower[i, j], upper[i, j] = named_columns.interval(condition)
    with np.errstate(over="ignore"):
        quality = np.array([each.quality for each in subgroups], np.float32)
    support = np.array([each.support for each in subgroups], np.int32)
    return RuleArrays(*jax.device_put((column, lower, upper, quality, support)))


@with_own_settings
def bins_to_arrays(
    binned: Mapping[str, Any],
    skipped: Iterable[str],
    columns: Iterable[Any],
    levels: LevelsByColumn | None = None,
) -> BinArrays:
    """From a bin table's `ColumnBins` by name. A skipped column, or None, has one bin.

    It raises `NoInterval` for a column that needs another form, to which the caller adds its way.
    """
    named_columns, uncut = NamedColumns(columns, levels), {None, *skipped}
    edges: list[Any] = []
    numbers, values, quality = [], [], []
    for name in named_columns.names:
        if name not in binned and name not in uncut:
            raise ValueError(
                f"there are no bins of {name!r} (write None for a column of x that needs none); "
                f"{suggestion(name, binned)}"
            )
        bins = binned.get(str(name)) if name not in uncut else None
        own_edges, own_numbers = ([], [0]) if bins is None else _stretches(bins, named_columns)
        edges.append(own_edges)
        numbers.append(own_numbers)
        values.append([0, 0] if bins is None else [each.woe for each in bins])
        quality.append(0 if bins is None else bins.strength)
    width = max([1, *map(len, edges)])
    arrays = (
        np.array([[*own, *[np.inf] * (width - len(own))] for own in edges], np.float32),
        np.array([len(own) - 1 for own in values], np.int32),
        np.array(quality, np.float32),
        _with_last_repeated(numbers, width + 1).astype(np.int32),
        _with_last_repeated(values, max(map(len, values))).astype(np.float32),
    )
    return BinArrays(*jax.device_put(arrays))


def _stretches(bins: Any, named_columns: NamedColumns) -> tuple[np.ndarray, np.ndarray]:
    """The edges at which the bin changes, and the bin of each stretch between them."""
    rules, name = [each.rule for each in bins], bins.name
    if name in named_columns.levels:
        inside = np.array([named_columns.codes_in(rule, name) for rule in rules])
        # A code beyond the levels is a level that the bins have never seen.
        unseen = next((i for i, each in enumerate(bins) if each.kind == "rest"), -1)
        numbers = np.array([unseen, *inside.argmax(0), unseen])
        edges = np.arange(-1, inside.shape[1], dtype=np.float32)
    else:
        try:
            cuts = [cut for rule in rules for x in rule.conditions for cut in places_of_change(x)]
        except NoInterval as why:
            raise NoInterval(f"arrays cannot hold the bins of {name!r}: {why}") from None
        edges = np.unique(np.array([cut for cut in cuts if np.isfinite(cut)], np.float32))
        tops = {name: np.append(edges, np.float32(np.inf))}
        numbers = np.argmax([rule.mask(tops) for rule in rules], axis=0)
    changes = numbers[1:] != numbers[:-1]
    return edges[changes], numbers[np.append(True, changes)]


def _with_last_repeated(rows: list, width: int) -> np.ndarray:
    return np.array([np.pad(row, (0, width - len(row)), mode="edge") for row in rows])
