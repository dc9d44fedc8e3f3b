"""Least squares on the indicators of row sets, in float64 and over all processes."""

from typing import Annotated

import numpy as np

from flexi_jax.search.sums import Covers

# Relative to a set's own variance. It makes a set that the others imply worth nothing.
_RIDGE = 1e-12
# Below this share of a set's variance, the others imply it.
_LEAST_OWN_SHARE = 1e-8


class Regression:
    """Variances and covariances are sums, not means. An intercept is always fitted."""

    def __init__(self, covers: Covers) -> None:
        self.covers = covers
        overlaps = covers.overlaps(covers)
        self.total: float = overlaps[-1, -1]
        self.sizes: Annotated[np.ndarray, "k"] = overlaps[:-1, -1]
        self.covariances: Annotated[np.ndarray, "k k"] = self._centred(overlaps)
        ridge = _RIDGE * self.covariances.diagonal() + _RIDGE**3 * self.total
        self.inverse = np.linalg.inv(self.covariances + np.diag(ridge))

    def moments(self, sums: Annotated[np.ndarray, "... k+1"]) -> Annotated[np.ndarray, "... k"]:
        """The covariance of some values with each indicator, from `Covers.sums` of them."""
        return sums[..., :-1] - sums[..., -1:] * self.sizes / self.total

    def coefficients(self, moments: Annotated[np.ndarray, "... k"]) -> np.ndarray:
        return moments @ self.inverse

    @property
    def own_variances(self) -> Annotated[np.ndarray, "k"]:
        """Of the part of each indicator that the others do not predict."""
        return 1 / self.inverse.diagonal()

    @property
    def is_defined(self) -> Annotated[np.ndarray, "k"]:
        """Whether each coefficient means something: its set varies, and no others imply it."""
        own = self.covariances.diagonal()
        return (own > 0) & (self.own_variances > _LEAST_OWN_SHARE * own)

    def compare(self, others: Covers) -> tuple[Annotated[np.ndarray, "j k"], np.ndarray]:
        """Other indicators' covariances with these, and the variances that these leave of them."""
        overlaps = others.overlaps(self.covers)
        sizes, covariances = overlaps[:-1, -1], self._centred(overlaps)
        predicted = (covariances @ self.inverse * covariances).sum(1)
        return covariances, sizes * (1 - sizes / self.total) - predicted

    def _centred(self, overlaps: np.ndarray) -> np.ndarray:
        return overlaps[:-1, :-1] - overlaps[:-1, -1:] * overlaps[-1:, :-1] / self.total
