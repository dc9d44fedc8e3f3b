"""qr in the pure functions: its points or low-rank features, sums over pairs, and its units."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.arrays.inputs import is_traced
from flexi_jax.arrays.sharding import RowShards
from flexi_jax.backends import Backend
from flexi_jax.measures import QR, Measure
from flexi_jax.measures.base import ratio
from flexi_jax.measures.by_value import with_attributes
from flexi_jax.measures.kernel import (
    CENTRING_SAMPLE,
    Points,
    Scale,
    canonical_order,
    centred,
    merge_equal_rows,
    pair_sums,
)
from flexi_jax.measures.lowrank import MOST_COMPONENTS, fit_projection
from flexi_jax.measures.subsample import sampled_pair_sums
from flexi_jax.measures.tally import Rows, weighted_rows
from flexi_jax.measures.units import qr_unit


class Pairwise(NamedTuple):
    """The points of exact qr. Each row has its point, or else each point has its row."""

    points: Points
    point_of_row: Annotated[Array, "m"] | None
    row_of_point: Annotated[Array, "m"] | None


def qr_rows(
    u: Annotated[Array, "d m"],
    mass: Annotated[Array, "m"],
    weights: Annotated[Array, "m"] | None,
    measure: Measure,
    lowrank: bool,
    backend: Backend,
    shards: RowShards,
) -> tuple[Rows, Pairwise | None]:
    """qr sorts and samples its targets, so every device needs all of them."""
    assert isinstance(measure, QR)

    def fit(_: None, __: None, whole: tuple[Array, Array]) -> Any:
        pairwise = _points_of(*whole, backend)
        if lowrank:
            components = measure.components or MOST_COMPONENTS
            return fit_projection(pairwise.points, measure.rank, components, measure.seed)
        sample_size = CENTRING_SAMPLE
        if measure.method == "subsample":
            sample_size = max(sample_size, int(measure.epsilon * len(mass)))
        return pairwise._replace(points=centred(pairwise.points, sample_size, backend))

    fitted = shards.gathered().run(fit, None, None, (u, mass))
    if not lowrank:
        return Rows(weights=weights), fitted
    features = shards.map(lambda u, projection: projection.features(u, backend), u, fitted)
    return weighted_rows(features, weights), None


def _points_of(u: Annotated[Array, "d m"], mass: Array, backend: Backend) -> Pairwise:
    if backend.histogram != "matmul":
        return Pairwise(*merge_equal_rows(u, mass), None)
    # Merging equal rows takes a scatter, which costs a TPU more than the pairs that it saves.
    order, share = canonical_order(u), ratio(mass, mass.sum())
    points = Points(u[:, order], share[order], jnp.int32(len(mass)), jnp.zeros_like(mass))
    return Pairwise(points, None, order)


def uses_low_rank(measure: Measure, y: Any, most_exact_rows: int) -> bool:
    if not isinstance(measure, QR):
        return False
    limit = np.inf if measure.exact_limit is None else min(measure.exact_limit, most_exact_rows)
    return not measure.sums_pairs(affordable=bool(y.shape[1] == 1 or len(y) <= limit))


def bin_pair_sums(
    pairwise: Pairwise,
    weights: Annotated[Array, "m"] | None,
    bins: Annotated[Array, "a m"],
    n_rows: Annotated[Array, "a b"],
    measure: Measure,
    backend: Backend,
) -> Annotated[Array, "a b b"]:
    """The kernel's sums over pairs of bins. A row in no bin has an index of b or more."""
    assert isinstance(measure, QR)
    (points, point_of_row, row_of_point), (a, b) = pairwise, n_rows.shape
    m = len(points.share)
    bins = bins[:, :m].astype(jnp.int32)
    weights = jnp.ones(m, jnp.float32) if weights is None else weights[:m]
    if point_of_row is None:
        members = jax.nn.one_hot(bins.T[row_of_point], b, dtype=jnp.float32)
        members *= weights[row_of_point][:, None, None]
    else:
        places = (point_of_row[None], jnp.arange(a, dtype=jnp.int32)[:, None], bins)
        members = jnp.zeros((m, a, b), jnp.float32).at[places].add(weights[None], mode="drop")
    if measure.method == "subsample":
        return sampled_pair_sums(points, members, n_rows, measure.epsilon, m, measure.seed, backend)
    # With each bin's weights adding up to 0, the kernel's centre need not be exact.
    excess = members - points.share[:, None, None] * members.sum(0, keepdims=True)
    return pair_sums(points, excess, backend)


def without_units(measure: Measure) -> Measure:
    """The measure to compile for: both scales of qr share a program, and differ `in_units`."""
    return with_attributes(measure, scale="unit") if isinstance(measure, QR) else measure


def in_units(values: Array, measure: Measure, scale: Scale | None, spread: np.ndarray) -> Any:
    """Qualities on their own scale. Outside a trace, qr's are float64: they can outgrow float32."""
    if scale is None:
        unit = measure.unit(spread)
        return values if unit == 1 else values * unit
    assert isinstance(measure, QR)
    if not is_traced(values, *scale):
        return np.asarray(values, np.float64) * qr_unit(measure, scale, spread)
    root = root_of_qr_unit(measure, scale, spread)
    return values * root * root


def root_of_qr_unit(measure: QR, scale: Scale, spread: Any = 1.0) -> Annotated[Array, ""]:
    """The unit itself may leave float32's range where a quality does not."""
    logs = jnp.log(scale.unit)
    if measure.scale == "raw":
        varies = scale.span > 0
        spans = jnp.log(jnp.where(varies, scale.span, 1)) + np.log(spread).astype(np.float32)
        logs += jnp.where(varies, spans, 0)
    return jnp.exp(logs.sum() / 2)
