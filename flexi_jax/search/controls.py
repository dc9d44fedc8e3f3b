"""Known causes, held fixed by least squares as fixed effects are.

Each cause is a factor, which gives every row one level. With one factor, holding it fixed takes
each level's mean off its rows:

    level      a   a   b   b
    values     1   3  10  14
    residuals -1   1  -2   2

With several, the factor with most levels is absorbed in that way and the others are solved for
(Frisch, Waugh and Lovell), so thousands of levels in one factor cost no large matrix.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import scipy

from flexi_jax.processes import Gather

# Levels that the others imply leave eigenvalues of this relative size, by rounding alone.
_ROUNDING = 1e-10


class Factor(NamedTuple):
    codes: Annotated[np.ndarray, "m"]  # the same on every process
    n_levels: int


class Controls:
    """Over all processes. The levels of all factors lie along one axis; they imply an intercept."""

    def __init__(
        self, factors: Sequence[Factor], weights: Annotated[np.ndarray, "m"] | None, gather: Gather
    ) -> None:
        self.factors = sorted(factors, key=lambda factor: -factor.n_levels)
        self._weights, self._gather = weights, gather
        self._starts = np.cumsum([0, *(factor.n_levels for factor in self.factors)])
        absorbed, *others = self.factors
        sizes = self.sums(np.ones(len(absorbed.codes)))[: absorbed.n_levels]
        self._inverse_sizes = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        self._shared: Any = np.zeros((absorbed.n_levels, 0))
        self._inverse = np.zeros((0, 0))
        if others:
            self._shared = self._overlaps([absorbed], others).tocsr()
            among = self._overlaps(others, others).toarray()
            implied = self._shared.T @ self._shared.multiply(self._inverse_sizes[:, None])
            self._inverse = scipy.linalg.pinvh(among - implied.toarray(), _ROUNDING * among.max())

    def residuals(self, values: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
        """What the causes leave unexplained. Its weighted mean is 0."""
        effects, left = self.effects(self.sums(values)), np.array(values, np.float64)
        for factor, own in zip(self.factors, self.by_factor(effects), strict=True):
            left -= own.take(factor.codes)
        return left

    def by_factor(self, figures: Annotated[np.ndarray, "levels"]) -> list[np.ndarray]:
        return np.split(figures, self._starts[1:-1])

    def sums(self, values: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "levels"]:
        weighted = values if self._weights is None else values * self._weights
        own = [np.bincount(factor.codes, weighted, factor.n_levels) for factor in self.factors]
        return np.array(self._gather(np.concatenate(own)), np.float64).sum(0)

    def effects(
        self, sums: Annotated[np.ndarray, "... levels"]
    ) -> Annotated[np.ndarray, "... levels"]:
        """The least-squares coefficients of the levels, for values with these `sums`."""
        absorbed, others = np.split(sums, self._starts[1:2], axis=-1)
        others = (others - (absorbed * self._inverse_sizes) @ self._shared) @ self._inverse
        absorbed = (absorbed - others @ self._shared.T) * self._inverse_sizes
        return np.concatenate([absorbed, others], axis=-1)

    def _overlaps(self, rows: list[Factor], columns: list[Factor]) -> "scipy.sparse.coo_array":
        """The weight that each level of some factors shares with each level of others."""
        weights = np.ones(len(rows[0].codes)) if self._weights is None else self._weights

        def of_pair(a: Factor, b: Factor) -> "scipy.sparse.csr_array":
            return scipy.sparse.csr_array((weights, (a.codes, b.codes)), (a.n_levels, b.n_levels))

        first, *others = self._gather(
            scipy.sparse.bmat([[of_pair(a, b) for b in columns] for a in rows])
        )
        return sum(others, first)
