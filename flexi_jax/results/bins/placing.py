"""Which bin each of a column's values is in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Annotated

import numpy as np

from flexi_jax.codes.passes import look_up
from flexi_jax.rules import Condition, Interval, NoneOf, OneOf, Rule
from flexi_jax.rules.matching import below
from flexi_jax.table.column import Column, Mask
from flexi_jax.table.scalars import family


def bin_numbers(rules: Sequence[Rule], column: Column) -> Annotated[np.ndarray, "m"]:
    """For rules of which each value meets exactly one, and the last is for missing values."""
    if column.is_empty:
        return np.full(len(column.values), len(rules) - 1, np.int16)
    if column.has_levels:
        return look_up(_by_rules(rules, one_row_per_level(column)), column.values)
    firsts = [rule.conditions[0] for rule in rules]
    bounds = [x.upper for x in firsts if isinstance(x, Interval) and x.upper is not None]
    if not bounds or firsts[0].levels:  # type: ignore[union-attr]
        return _by_rules(rules, column)

    # A value's interval is the number of bounds under it, which takes one comparison for each.
    narrow = np.full(len(column.values), len(bounds), np.min_scalar_type(len(bounds)))
    for bound in bounds:
        is_plain = type(bound) is float and column.values.dtype == np.float64
        inside = column.values <= bound if is_plain else below(column, bound, or_equal=True)
        narrow -= inside.view(np.uint8)
    numbers = narrow.astype(np.int16)
    for index in range(len(bounds) + 1, len(rules) - 1):
        numbers[firsts[index].mask(column)] = index
    if column.missing is not None:
        np.maximum(numbers, column.missing * np.int16(len(rules) - 1), out=numbers)
    return numbers


def one_row_per_level(column: Column) -> Column:
    """Each level in order, and then a missing value."""
    codes = np.append(np.arange(len(column.levels)), -1)
    return replace(column, values=codes, missing=codes < 0)


def _by_rules(rules: Sequence[Rule], column: Column) -> Annotated[np.ndarray, "m"]:
    sets = [x for rule in rules for x in rule.conditions if isinstance(x, OneOf | NoneOf)]
    known = {family(value) for condition in sets for value in condition.values}
    absent = known - column.families if known & column.families else set()

    def mask(condition: Condition) -> Mask:
        # Rows that lack one of a mixed column's types are no mismatch, as they are for a rule.
        if isinstance(condition, OneOf | NoneOf) and set(map(family, condition.values)) <= absent:
            return column.present & isinstance(condition, NoneOf)
        return condition.mask(column)

    numbers = np.zeros(len(column.values), np.int16)
    for index, rule in enumerate(rules):
        numbers += reduce(np.logical_and, map(mask, rule.conditions)) * np.int16(index)
    return numbers


def among_levels(column: Column, levels: Sequence) -> Mask:
    """Where the column holds one of the levels, of which there may be none, or none of its type."""
    if levels:
        with suppress(TypeError):
            return OneOf(column.name, tuple(levels)).mask(column)
    return np.zeros(len(column.values), bool)
