"""Keep the variants of one good rule from filling the beam, where polishing would find them anyway.

The best polished rule often descends from a parent that they would crowd out.
"""

from typing import Annotated

import numpy as np

from flexi_jax.search.candidates import Candidates, split_keys
from flexi_jax.search.coded import CodedTable

# What a candidate's quality is multiplied by for each better one that resembles it.
_DISCOUNT = 0.9
# And if it is no better than its parent.
_SETBACK = 0.8
# A refinement with this share of its parent's rows stays in the parent's family.
_FAMILY_SHARE = 0.5


class Families:
    """The rules that descend from one ancestor, each keeping most of its parent's rows."""

    def __init__(self, parents: Candidates, labels: Annotated[np.ndarray, "n"], level: int) -> None:
        self._level, names = level, _names(parents.rules[:, :level])
        order = np.argsort(names)
        self._names, self._labels = names[order], labels[order]

    def of(self, children: Candidates) -> Annotated[np.ndarray, "n"]:
        level = self._level
        inherited = self._labels[np.searchsorted(self._names, _names(children.rules[:, :level]))]
        stays = (children.support > _FAMILY_SHARE * children.parent_support) & (level > 0)
        return np.where(stays, inherited, inherited * 1_000_003 + children.rules[:, level])


def by_variety(pool: Candidates, families: Families, table: CodedTable) -> Candidates:
    """Discount the variants of better candidates: of their family, or on their attributes."""
    ranked = pool.ranked()
    ranked = ranked.at(np.argsort(~ranked.improves, kind="stable"))
    variants = _earlier_equals(families.of(ranked)) + _earlier_equals(attribute_sets(ranked, table))
    factor = _DISCOUNT**variants * np.where(ranked.improves, 1, _SETBACK)
    priority = np.where(ranked.quality > 0, ranked.quality * factor, ranked.quality)
    # Rounded, so that the last bits of a float sum do not reorder ties.
    rounded = (priority.astype(np.float32).view(np.int32) >> 8 << 8).view(np.float32)
    return ranked.at(np.argsort(-rounded, kind="stable"))


def attribute_sets(candidates: Candidates, table: CodedTable) -> Annotated[np.ndarray, "n"]:
    """A number that is equal for rules on the same attributes."""
    attributes = table.attribute_of_slot[split_keys(candidates.rules)[0]]
    salts = np.random.default_rng(0).integers(2**56, size=len(table.attributes) + 1)
    return salts[attributes].sum(1)


def _names(rules: Annotated[np.ndarray, "n depth"]) -> Annotated[np.ndarray, "n"]:
    """A hash of each rule."""
    return rules @ np.random.default_rng(0).integers(2**62, size=rules.shape[1])


def _earlier_equals(labels: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels), np.int64)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
