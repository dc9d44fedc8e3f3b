"""Exact matches between planted causes and reported ones."""

from collections.abc import Iterable
from itertools import product

import flexi_jax as fx
from bench.changes.cubes import Cause


def causes_in(segments: Iterable) -> set[Cause]:
    """A rule with a set of levels names one cause for each of them."""
    found: set[Cause] = set()
    for segment in segments:
        choices = [
            [(x.column, level) for level in (x.values if isinstance(x, fx.OneOf) else [str(x)])]
            for x in segment.rule.conditions
        ]
        found |= set(map(frozenset, product(*choices)))
    return found


def count_matches(found: set[Cause], planted: set[Cause]) -> list[int]:
    """How many are right, how many were reported, and how many were planted."""
    return [len(found & planted), len(found), len(planted)]


def f1(counts: Iterable[list[int]]) -> float:
    right, found, planted = map(sum, zip(*counts, strict=True))
    return 2 * right / (found + planted)
