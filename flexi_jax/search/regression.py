"""Least squares on the indicators of row sets, in float64 and over all processes."""

from typing import Annotated, Any, Protocol

import numpy as np

from flexi_jax.search.controls import Controls

# Relative to a set's own variance. It makes a set that the others imply worth nothing.
_RIDGE = 1e-12
# Below this share of a set's variance, the others imply it.
_LEAST_OWN_SHARE = 1e-8


class RowSets(Protocol):
    """Some sets of rows, and last all rows."""

    def overlaps(self, others: Any) -> Annotated[np.ndarray, "k+1 j+1"]:
        """The weight that each shares with each of some others."""

    def level_sums(self, controls: Controls) -> Annotated[np.ndarray, "k+1 levels"]:
        """The weight of each at each level."""


class Regression:
    """Variances and covariances are sums, not means. An intercept is always fitted.

    With `controls`, they are those of the indicators' residuals. The values to fit must then be
    `controls.residuals` too.
    """

    def __init__(self, covers: RowSets, controls: Controls | None = None) -> None:
        self.covers, self.controls = covers, controls
        if controls is not None:
            self.level_effects = controls.effects(covers.level_sums(controls)[:-1])
        overlaps = covers.overlaps(covers)
        self.total: float = overlaps[-1, -1]
        self.sizes: Annotated[np.ndarray, "k"] = overlaps[:-1, -1]
        self.variances: Annotated[np.ndarray, "k"] = self.sizes * (1 - self.sizes / self.total)
        self.covariances: Annotated[np.ndarray, "k k"] = self._covariances(covers, overlaps)[0]
        ridge = _RIDGE * self.variances + _RIDGE**3 * self.total
        self._ridged = self.covariances + np.diag(ridge)
        self.inverse = np.linalg.inv(self._ridged)

    def moments(self, sums: Annotated[np.ndarray, "... k+1"]) -> Annotated[np.ndarray, "... k"]:
        """The covariance of some values with each indicator, from `Covers.sums` of them."""
        return sums[..., :-1] - sums[..., -1:] * self.sizes / self.total

    def coefficients(self, moments: Annotated[np.ndarray, "... k"]) -> np.ndarray:
        return moments @ self.inverse

    @property
    def own_variances(self) -> Annotated[np.ndarray, "k"]:
        """Of the part of each indicator that the others do not predict."""
        return 1 / self.inverse.diagonal()

    def own_variances_among(self, some: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        """The same, if only the indicators in these places were fitted."""
        return 1 / self._inverse_among(some).diagonal()

    @property
    def is_defined(self) -> Annotated[np.ndarray, "k"]:
        """Whether each coefficient means something: its set varies, and no others imply it."""
        return (self.variances > 0) & (self.own_variances > _LEAST_OWN_SHARE * self.variances)

    def compare(self, others: RowSets) -> tuple[Annotated[np.ndarray, "j k"], np.ndarray]:
        """Other indicators' covariances with these, and the variances that these leave of them."""
        covariances, variances = self._covariances(others, others.overlaps(self.covers))
        return covariances, variances - (covariances @ self.inverse * covariances).sum(1)

    def left_by(
        self,
        some: Annotated[np.ndarray, "n"],
        covariances: Annotated[np.ndarray, "j k"],
        variances: Annotated[np.ndarray, "j"],
    ) -> Annotated[np.ndarray, "j"]:
        """From what `compare` gives, the variances that only some of these indicators leave."""
        whole = variances + (covariances @ self.inverse * covariances).sum(1)
        shared = covariances[:, some]
        return whole - (shared @ self._inverse_among(some) * shared).sum(1)

    def _inverse_among(self, some: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n n"]:
        return np.linalg.inv(self._ridged[np.ix_(some, some)])

    def _covariances(
        self, others: RowSets, overlaps: Annotated[np.ndarray, "j+1 k+1"]
    ) -> tuple[Annotated[np.ndarray, "j k"], Annotated[np.ndarray, "j"]]:
        """Other indicators' covariances with these, and their own variances."""
        shared, sizes = overlaps[:-1, :-1], overlaps[:-1, -1]
        if self.controls is None:
            centred = shared - np.outer(sizes, self.sizes) / self.total
            return centred, sizes * (1 - sizes / self.total)
        sums = others.level_sums(self.controls)[:-1]
        predicted = np.vecdot(sums, self.controls.effects(sums))
        return shared - sums @ self.level_effects.T, sizes - predicted
