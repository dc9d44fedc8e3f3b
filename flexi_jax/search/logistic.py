"""Logistic regression with a ridge penalty, in which no slope may be negative.

Newton's method minimises a quadratic model of the loss at each step. Here that minimum is taken
among slopes of at least 0, which is a non-negative least-squares problem. Say the free minimum has
the slopes (0.9, -0.2) for two columns that are nearly copies: the bounded one is then about
(0.7, 0), and the second column drops out. The loss is convex, so the result is the global optimum.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import scipy

from flexi_jax.checks import warn
from flexi_jax.kernels.logistic import Derivatives
from flexi_jax.phrases import option

Coefficients = Annotated[np.ndarray, "d"]  # the intercept, and then the slopes

_MOST_STEPS = 100
# The error after a step is about the step's square, which is as fine as float32 sums can tell.
_LAST_STEP = 1e-3
_LOSS_ROUNDING = 1e-6
_RIDGE = 1e-6  # of the Hessian's diagonal, so that copies of a column leave a step defined


def fit_logistic(
    derivatives: Callable[[Coefficients], Derivatives], start: Coefficients, penalty: float
) -> Coefficients:
    """Minimises the loss plus `penalty` times half the sum of the squared slopes."""
    ridge = penalty * (np.arange(len(start)) > 0)
    point, step, lowest = start, np.zeros(len(start)), np.inf
    for _ in range(_MOST_STEPS):
        trial = point + step
        loss, gradient, hessian = derivatives(trial)
        loss += ridge @ trial**2 / 2
        if loss <= lowest * (1 + _LOSS_ROUNDING):
            point, lowest = trial, loss
            step = _bounded_step(point, gradient + ridge * point, hessian + np.diag(ridge))
        else:
            step = step / 2
        if np.abs(step).max() < _LAST_STEP:
            return point + step
    warn(f"the fit has not converged, as the bins separate the classes; raise {option('penalty')}")
    return point


def _bounded_step(point: Coefficients, gradient: np.ndarray, hessian: np.ndarray) -> Coefficients:
    hessian = hessian + np.diag(_RIDGE * hessian.diagonal() + 1e-12)
    step = -np.linalg.solve(hessian, gradient)
    if (point + step)[1:].min(initial=0) >= 0:
        return step
    # SciPy's optimisers take longer to import than most fits do.
    # The quadratic is |root (x - free)|². Only its first row holds the intercept, which can
    # therefore make that row 0 whatever the slopes are.
    root, free = _upper_root(hessian), point + step
    slopes = scipy.optimize.nnls(root[1:, 1:], root[1:, 1:] @ free[1:], maxiter=30 * len(point))[0]
    intercept = free[0] - root[0, 1:] @ (slopes - free[1:]) / root[0, 0]
    return np.append(intercept, slopes) - point


def _upper_root(hessian: np.ndarray) -> np.ndarray:
    """A triangular R with R'R = H. Rounding in float32 may have left H slightly indefinite."""
    values, vectors = np.linalg.eigh(hessian)
    return np.linalg.qr(np.sqrt(np.abs(values))[:, None] * vectors.T)[1]
