"""What a search for findings is asked, and what it answers."""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
import scipy

from flexi_jax.codes.attributes import Attribute, Nominal
from flexi_jax.measures.contrast import Response, Weighting
from flexi_jax.processes import Gather
from flexi_jax.search.controls import Factor
from flexi_jax.search.findings.clauses import Finding, Goal

# Neighbouring cuts are nearly the same test. On noise, all of a column's act like about this many.
_MOST_TESTS_PER_COLUMN = 90

Outputs = Callable[[int], Response | Annotated[np.ndarray, "m"]]


class Question(NamedTuple):
    """Arrays are over this process's rows."""

    outputs: Outputs  # float64, of a size that is near 1
    n_outputs: int
    weights: Annotated[np.ndarray, "m"] | None
    signs: Sequence[float]
    depth: int
    top_k: int
    alpha: float
    min_support: int
    exact: bool
    time_limit: float | None
    groups: Annotated[np.ndarray, "m"] | None = None
    given: Sequence[Factor] = ()
    trials: Annotated[np.ndarray, "m"] | None = None
    sample: bool = True

    @property
    def goals(self) -> list[Goal]:
        return [Goal(output, sign) for output in range(self.n_outputs) for sign in self.signs]

    def response(self, index: int) -> Response:
        given = self.outputs(index)
        return given if isinstance(given, Response) else Response(given)

    def critical_z(self, n_tests: float) -> float:
        """What the largest of so many tests on noise exceeds with a chance of at most alpha."""
        n_searches = len(self.goals) * (1 + self.exact)
        return float(-scipy.special.ndtri(min(self.alpha / n_searches / n_tests, 0.25)))

    def weighting(self, gather: Gather) -> Weighting | None:
        """Weights have a mean of 1, so that their squares fit in float32.

        A row of weight 0 counts towards `min_support`, and towards nothing else.
        """
        trials, weights = self.trials, self.weights
        if weights is None:
            return None if trials is None else Weighting(trials.astype(float), np.ones(len(trials)))
        trials = np.ones(len(weights)) if trials is None else trials.astype(float)
        own = np.vecdot(trials, weights), trials.sum(where=weights > 0)
        total, count = np.sum(gather(own), axis=0)
        return Weighting(trials, weights * (count / total))


class Answer(NamedTuple):
    findings: list[Finding]  # by their parts of what is explained
    supports: list[int]
    has_more: bool
    z: float
    notes: tuple[str, ...] = ()


def count_tests(attribute: Attribute) -> int:
    """Each cut has two sides. Sets of levels pay for their choice by themselves."""
    n_cuts = attribute.n_levels - 1 if isinstance(attribute, Nominal) else len(attribute.grid.below)
    return min(2 * max(n_cuts, 1), _MOST_TESTS_PER_COLUMN)
