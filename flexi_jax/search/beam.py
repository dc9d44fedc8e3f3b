"""The beam search: which refinements are refined further."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from flexi_jax.measures.tally import Rows
from flexi_jax.search.candidates import Candidates, split_keys
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.level import Refiner

# Puts ranked candidates in the order in which they enter the beam.
Preference = Callable[[Candidates, CodedTable], Candidates]

# What a candidate's quality is multiplied by for each better one that resembles it.
DISCOUNT = 0.9
# And if it is no better than its parent.
SETBACK = 0.8


def beam_search(
    refiner: Refiner,
    targets: tuple[Rows, ...],
    depth: int,
    width: int,
    prefer: Preference,
    share: float = 1.0,
) -> list[Candidates]:
    """Every candidate that the search meets, unranked, for each of a batch of targets."""
    table = refiner.table
    beams = [Candidates.root(depth, refiner.objective.n_rows)] * len(targets)
    refined, pools = list(beams), [beam.at(np.s_[:0]) for beam in beams]
    for level in range(depth):
        level_share = share * (width if level else 1) / (1 + width * (depth - 1))
        for index, found in enumerate(refiner.refine(targets, beams, level, level_share)):
            pools[index] = Candidates.joined([pools[index], found])
            if level + 1 < depth:
                beams[index] = table.distinct(prefer(found.ranked(), table), width, refined[index])
                refined[index] = Candidates.joined([refined[index], beams[index]])
        if not any(beam.size for beam in beams):
            break
    return pools


def by_quality(ranked: Candidates, table: CodedTable) -> Candidates:
    """The plain beam."""
    return ranked


def by_diversity(ranked: Candidates, table: CodedTable) -> Candidates:
    """Discount the variants of better candidates: of their family, or on their attributes.

    Unlike a discount by rows already covered, this needs no candidate's cover.
    """
    ranked = ranked.at(np.argsort(~ranked.improves, kind="stable"))
    variants = _earlier_equals(ranked.family) + _earlier_equals(attribute_sets(ranked, table))
    factor = DISCOUNT**variants * np.where(ranked.improves, 1, SETBACK)
    priority = np.where(ranked.quality > 0, ranked.quality * factor, ranked.quality)
    # Rounded, so that the last bits of a float sum do not reorder ties.
    rounded = (priority.astype(np.float32).view(np.int32) >> 8 << 8).view(np.float32)
    return ranked.at(np.argsort(-rounded, kind="stable"))


def attribute_sets(candidates: Candidates, table: CodedTable) -> Annotated[np.ndarray, "n"]:
    """A number that is equal for rules on the same attributes."""
    attributes = table.attribute_of_slot[split_keys(candidates.rules)[0]]
    salts = np.random.default_rng(0).integers(2**56, size=len(table.attributes) + 1)
    return salts[attributes].sum(1)


def _earlier_equals(labels: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels), np.int64)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
