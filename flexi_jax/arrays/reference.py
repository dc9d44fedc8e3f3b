"""A target on the device, ready to score row sets against the table that it came from."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flexi_jax.arrays.inputs import code_limits, is_traced
from flexi_jax.backends import Backend
from flexi_jax.kernels.histograms import pack
from flexi_jax.kernels.totals import tally_sets
from flexi_jax.measures import QR, Measure
from flexi_jax.measures.kernel import (
    CENTRING_SAMPLE,
    Points,
    Scale,
    centred,
    distances_to_maximum,
    merge_equal_rows,
    pair_sums,
)
from flexi_jax.measures.lowrank import MOST_COMPONENTS, fit_projection
from flexi_jax.measures.subsample import sampled_pair_sums
from flexi_jax.measures.tally import Rows, Tally, count_classes, describe_rows, weighted_rows
from flexi_jax.measures.units import qr_unit
from flexi_jax.primitives import next_power_of_two, pad_axis


class Reference(NamedTuple):
    rows: Rows  # for pairwise qr, `classes` holds each row's point
    usable: Annotated[Array, "m"]  # not padding, and with a known target
    overall: Tally
    valid: Annotated[Array, ""]  # False if a traced value would have raised an error
    points: Points | None = None  # for pairwise qr
    scale: Scale | None = None  # for any qr


def pad_rows(x: Any, axis: int = 0) -> Any:
    """`x` with zeros up to a whole number of histogram steps."""
    return pad_axis(x, axis, min(max(32, next_power_of_two(x.shape[axis])), 2048))


def prepare(
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    counted: Annotated[Array, "m"],
    baseline: Annotated[Array, "m"],
    measure: Measure,
    lowrank: bool,
    backend: Backend,
) -> Reference:
    """Rows that are not `counted` may hold anything. Scores compare with the `baseline` rows."""
    y, counted, baseline = pad_rows(y.astype(jnp.float32)), pad_rows(counted), pad_rows(baseline)
    table = y.reshape(len(y), -1)
    usable = counted & ~jnp.isnan(table).any(1)
    limits = code_limits(measure, table.shape[1])[None]
    is_code = (table >= 0) & (table < limits.astype(np.float32)) & (table == jnp.floor(table))
    fine = jnp.where(limits > 0, is_code, jnp.isfinite(table)).all(1)
    if weights is not None:
        weights = pad_rows(weights.astype(jnp.float32))
        usable &= weights != 0
        fine &= (weights > 0) & jnp.isfinite(weights)
    valid = (fine | ~usable).all()
    usable &= fine
    stand_in = jnp.where(usable.any(), table[jnp.argmax(usable)], 0)
    y = jnp.where(usable[:, None], table, stand_in[None]).reshape(y.shape)
    weights = None if weights is None else jnp.where(usable, weights, 0)
    mass = jnp.where(usable & baseline, jnp.float32(1) if weights is None else weights, 0)

    points = scale = None
    if isinstance(measure, QR):
        u, scale = distances_to_maximum(lax.stop_gradient(y), usable, limits[0])
        rows, points = _qr_rows(u, mass, weights, measure, lowrank, backend)
    else:
        rows = describe_rows(measure, y, mass, weights, usable)
    overall = tally_sets(rows, pack(mass[None] > 0), count_classes(measure), backend, len(y))
    return Reference(rows, usable, overall, valid, points, scale)


def _qr_rows(
    u: Annotated[Array, "d m"],
    mass: Annotated[Array, "m"],
    weights: Annotated[Array, "m"] | None,
    measure: QR,
    lowrank: bool,
    backend: Backend,
) -> tuple[Rows, Points | None]:
    points, point_of_row = merge_equal_rows(u, mass)
    if lowrank:
        components = measure.components or MOST_COMPONENTS
        projection = fit_projection(points, measure.rank, components, measure.seed)
        return weighted_rows(projection.features(u, backend), weights), None
    sample_size = CENTRING_SAMPLE
    if measure.method == "subsample":
        sample_size = max(sample_size, int(measure.epsilon * len(mass)))
    return Rows(point_of_row, weights), centred(points, sample_size, backend)


def uses_low_rank(measure: Measure, y: Any, most_exact_rows: int) -> bool:
    if not isinstance(measure, QR) or measure.method != "auto":
        return isinstance(measure, QR) and measure.method == "lowrank"
    limit = np.inf if measure.exact_limit is None else min(measure.exact_limit, most_exact_rows)
    return bool(y.shape[1] > 1 and len(y) > limit)


def bin_pair_sums(
    reference: Reference,
    bins: Annotated[Array, "a m"],
    n_rows: Annotated[Array, "a b"],
    measure: QR,
    backend: Backend,
) -> Annotated[Array, "a b b"]:
    """The kernel's sums over pairs of bins. A row in no bin has an index of b or more."""
    points, rows, (a, b) = reference.points, reference.rows, n_rows.shape
    assert points is not None and rows.classes is not None
    m = len(rows.classes)
    weights = jnp.float32(1) if rows.weights is None else rows.weights[None]
    places = (rows.classes[None], jnp.arange(a)[:, None], bins)
    members = jnp.zeros((m, a, b), jnp.float32).at[places].add(weights, mode="drop")
    if measure.method == "subsample":
        return sampled_pair_sums(points, members, n_rows, measure.epsilon, m, measure.seed, backend)
    # With each bin's weights adding up to 0, the kernel's centre need not be exact.
    excess = members - points.share[:, None, None] * members.sum(0, keepdims=True)
    return pair_sums(points, excess, backend)


def without_units(measure: Measure) -> Measure:
    """The measure to compile for: both scales of qr share a program, and differ `in_units`."""
    return replace(measure, scale="unit") if isinstance(measure, QR) else measure


def in_units(values: Array, measure: Measure, scale: Scale | None, spread: np.ndarray) -> Any:
    """Qualities on their own scale. Outside a trace, qr's are float64: they can outgrow float32."""
    if scale is None:
        unit = measure.unit(spread)
        return values if unit == 1 else values * unit
    assert isinstance(measure, QR)
    if not is_traced(values, *scale):
        return np.asarray(values, np.float64) * qr_unit(measure, scale, spread)
    logs = jnp.log(scale.unit)
    if measure.scale == "raw":
        spans = jnp.log(scale.span) + np.log(spread).astype(np.float32)
        logs += jnp.where(scale.span > 0, spans, 0)
    root = jnp.exp(logs.sum() / 2)
    return values * root * root
