"""qr: the squared distance between the targets' distribution functions, inside and overall."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.checks import check_choice, check_integer, check_share
from flexi_jax.measures.base import Measure, Sums, binary_entropy, ratio
from flexi_jax.measures.by_value import with_attributes


@dataclass(frozen=True)
class QR(Measure):
    """f(s) ∫ (F_inside - F_overall)², for any number of numeric and ordinal targets.

    Args:
        method: "exact", "subsample" (the paper's), "lowrank" (linear time, never above the
            exact value), or "auto": exact where that is cheap, and otherwise low rank.
        weight: f(s) is the share of rows ("support") or its binary entropy ("entropy").
        scale: "unit" maps each target to [0, 1]; "raw" keeps the targets' own units.
        epsilon: the share of each bin that "subsample" draws.
        rank: the most pivots that "lowrank" takes; it stops once the residual is small.
        components: the features that "lowrank" keeps; None chooses by their spectrum.
        exact_limit: the most distinct target rows at which results are scored again exactly;
            None for no limit.
        levels: for arrays, the number of levels of each ordinal target, whose values are then
            0, 1, ...; 0 marks a numeric target. `mine` reads this from the table.
        seed: for the draws of "subsample" and "lowrank".
    """

    method: str = "auto"
    weight: str = "support"
    scale: str = "unit"
    epsilon: float = field(default=0.1, kw_only=True)
    rank: int = field(default=256, kw_only=True)
    components: int | None = field(default=None, kw_only=True)
    exact_limit: int | None = field(default=100_000, kw_only=True)
    levels: tuple[int, ...] | None = field(default=None, kw_only=True)
    seed: int = field(default=0, kw_only=True)

    name = "qr"
    signed = False
    standardised = True
    negligible = 1e-14
    compares_distributions = True
    has_statistics = False

    def __post_init__(self) -> None:
        check_choice("method", self.method, ["auto", "exact", "subsample", "lowrank"])
        check_choice("weight", self.weight, ["support", "entropy"])
        check_choice("scale", self.scale, ["unit", "raw"])
        check_share("epsilon", self.epsilon, allow_zero=False)
        check_integer("rank", self.rank, 1, 4096)
        check_integer("seed", self.seed, 0, 2**31 - 1)
        if self.components is not None:
            check_integer("components", self.components, 1, self.rank)
        if self.exact_limit is not None:
            check_integer("exact_limit", self.exact_limit, 0)
        if self.levels is not None:
            object.__setattr__(self, "levels", tuple(self.levels))
            for count in self.levels:
                check_integer("each of levels", count, 0)

    def level_counts(self, n_targets: int) -> Annotated[np.ndarray, "d"]:
        if self.levels is not None and len(self.levels) != n_targets:
            raise ValueError(
                f"levels has {len(self.levels)} entries for {n_targets} targets; "
                "give one per target, with 0 for a numeric one"
            )
        return np.array(self.levels or [0] * n_targets, np.int32)

    def with_levels(self, counts: Sequence[int]) -> Self:
        return with_attributes(self, levels=tuple(counts) if any(counts) else None)

    def sums_pairs(self, affordable: bool) -> bool:
        return affordable if self.method == "auto" else self.method != "lowrank"

    def is_exact_for(self, n_distinct: int) -> bool:
        return self.exact_limit is None or n_distinct <= self.exact_limit

    def for_results(self, approximate: bool) -> Self:
        return with_attributes(self, method="lowrank" if approximate else "exact")

    def score(self, inside: Sums, overall: Sums) -> Annotated[Array, "..."]:
        """The quality from sums of low-rank features."""
        shift = inside.sums - inside.size[None] * (overall.sums / overall.size[None])
        return self.score_form((shift**2).sum(0), inside.size, overall.size)

    def score_form(self, form: Array, size: Array, total: Array) -> Annotated[Array, "..."]:
        weight = binary_entropy(size, total) if self.weight == "entropy" else size / total
        return weight * ratio(ratio(jnp.maximum(form, 0), size), size)
