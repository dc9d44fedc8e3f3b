"""What an exact search has proven about its result."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

from flexi_jax.display.numbers import counted


@dataclass(frozen=True)
class Certificate:
    """The space is every rule of up to `depth` conditions on `n_initial_bins` bins per column.

    Attributes:
        optimal: whether the first subgroup is proven to be at least as good as every rule of the
            space. With no subgroup, it says that no rule has a quality above 0.
        bound: no rule of the space, searched or not, has a higher quality in the asked direction.
            After a finished search the best rule reaches it. If nothing is known it is infinite.
        n_rules: the size of the space, with rules below `min_support`.
        depth: the most conditions in a rule of the space.
        n_initial_bins: the most bins per ordered column.
        proven_depth: all rules of up to this many conditions were searched.
        proven_places: the leading subgroups that are each proven the best for their place.
        polished: whether rules were tuned afterwards, which can lift them above `bound`.
    """

    optimal: bool
    bound: float
    n_rules: int
    depth: int
    n_initial_bins: int
    proven_depth: int
    proven_places: int
    polished: bool

    def __str__(self) -> str:
        space = (
            f"the {self.n_rules:,} rules of up to {counted(self.depth, 'condition')} "
            f"on {self.n_initial_bins} bins per column"
        )
        if not self.optimal:
            return f"Not proven: the time limit stopped the search of {space}. {self._known()}"
        if not self.proven_places:
            return f"Proven: none of {space} has enough rows and a quality above 0."
        sentence = f"Proven: none of {space} beats the first subgroup."
        if self.proven_places > 1:
            sentence += f" Each of the first {self.proven_places} is the best for its place."
        return sentence

    def _known(self) -> str:
        limit = "The measure gives no bound for the rest"
        if math.isfinite(self.bound):
            limit = f"None has a quality beyond {self.bound:.4g}"
        if not self.proven_depth:
            return f"{limit}."
        conditions = counted(self.proven_depth, "condition")
        return f"{limit}; none of up to {conditions} beats the first subgroup."

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, which has no infinity."""
        return asdict(self) | {"bound": self.bound if math.isfinite(self.bound) else None}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        bound: Any = math.inf if fields["bound"] is None else fields["bound"]
        return cls(**fields | {"bound": bound})
