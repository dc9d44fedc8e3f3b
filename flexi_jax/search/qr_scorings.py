"""Choose how qr guides the search, the polishing and the report, and prepare each of them."""

import warnings
from dataclasses import replace
from typing import Annotated

import jax
import numpy as np

from flexi_jax.backends import Backend
from flexi_jax.kernels.pairwise import Kernel
from flexi_jax.kernels.points import centre_points, find_points, point_features, project
from flexi_jax.measures import QR, Measure
from flexi_jax.measures.kernel import (
    CENTRING_SAMPLE,
    Points,
)
from flexi_jax.measures.lowrank import MOST_COMPONENTS, Projection
from flexi_jax.measures.tally import Rows
from flexi_jax.measures.units import qr_unit
from flexi_jax.runtime.shards import Shards, padded_length
from flexi_jax.search.runner import Runner
from flexi_jax.search.scoring import Scoring, Scorings

# Up to here an exact search takes about as long as compiling the low-rank one.
_MOST_CHEAP_POINTS, MOST_CHEAP_ROWS = 1024, 2**15
_MOST_CENTRING_ROWS = 2**14
_POINTS_PER_CALL = 2**15
_COMPONENT_CHOICES = (8, 16, MOST_COMPONENTS)
_ENOUGH_EXPLAINED = 0.9  # of what the most components would explain
_POORLY_EXPLAINED = 0.25  # of the kernel's variance


def qr_scorings(
    measure: Measure,
    y: Annotated[np.ndarray, "m d"],
    weights: Annotated[np.ndarray, "m"] | None,
    spread: Annotated[np.ndarray, "d"],
    shards: Shards,
    backend: Backend,
    runner: Runner,
    *,
    polish: bool,
) -> Scorings:
    """Every process works out the distinct target rows from the targets of all of them."""
    assert isinstance(measure, QR)
    mass = np.ones(len(y), np.float32) if weights is None else weights
    all_y, all_mass = zip(*shards.gather((y, mass)), strict=True)
    first = sum(map(len, all_y[: jax.process_index()])) if len(all_y) > 1 else 0
    own, m = np.s_[first : first + len(y)], sum(map(len, all_y))
    table = jax.device_put((_padded(all_y), _padded(all_mass)), shards.devices[0])
    points, point_of_row, scale = find_points(*table, measure.levels)
    del table
    n_points, point_of_row = int(points.n_used), np.asarray(point_of_row)[own]
    points = _first_points(points, 512 if n_points <= 512 else padded_length(n_points))

    n_distinct = int(np.count_nonzero(points.share))  # the padding is a point without weight
    cheap = n_distinct <= _MOST_CHEAP_POINTS and m <= MOST_CHEAP_ROWS
    exact_report = measure.method == "exact" or y.shape[1] == 1 or measure.is_exact_for(n_distinct)
    pairwise_search = measure.sums_pairs(affordable=cheap and exact_report)

    # Options that have done their work would only make equal programs compile again.
    plain = replace(measure, method="exact", scale="unit", exact_limit=None, levels=None, seed=0)
    scorings = {}
    if pairwise_search or exact_report:
        sample: int | None = CENTRING_SAMPLE
        if pairwise_search:  # which, unlike the report, relies on the centre
            sample = None if exact_report else _MOST_CENTRING_ROWS
        kernel = Kernel(shards.replicate(centre_points(points, sample, backend)), n_points)
        rows = Rows(point_of_row, weights)
        scorings["pairwise"] = Scoring(
            measure if measure.method == "subsample" else plain, rows, kernel
        )
    if polish or not pairwise_search or not exact_report:
        projection = _projection(points, measure, shards, warn=not pairwise_search)
        features = _features(projection, np.asarray(points.u), point_of_row, backend, runner)
        statistics = features if weights is None else features * weights
        scorings["lowrank"] = Scoring(plain, Rows(None, weights, statistics))
    search = scorings["pairwise" if pairwise_search else "lowrank"]
    report = scorings["pairwise" if exact_report else "lowrank"]
    return Scorings(
        search, scorings.get("lowrank", search), report, qr_unit(measure, scale, spread)
    )


def _projection(points: Points, measure: QR, shards: Shards, warn: bool) -> Projection:
    most = measure.components or min(MOST_COMPONENTS, measure.rank)
    projection = jax.device_get(project(points, measure.rank, most, np.int32(measure.seed)))
    projection = shards.gather(projection)[0]  # devices may round differently
    explained, k = projection.explained.cumsum(), most
    if measure.components is None:
        enough = _ENOUGH_EXPLAINED * explained[-1]
        k = min([most, *(k for k in _COMPONENT_CHOICES if explained[:k][-1] >= enough)])
    if warn and explained[k - 1] < _POORLY_EXPLAINED:
        warnings.warn(
            f"the low-rank features explain only {explained[k - 1]:.0%} of the qr kernel, as "
            "happens with many unrelated targets, so the search may miss subgroups; use fewer "
            'targets, raise rank and components in QR(), or use QR("exact")',
            stacklevel=6,
        )
    return projection.first(k)


def _features(
    projection: Projection,
    u: Annotated[np.ndarray, "d n"],
    point_of_row: Annotated[np.ndarray, "m"],
    backend: Backend,
    runner: Runner,
) -> Annotated[np.ndarray, "k m"]:
    step = min(u.shape[1], _POINTS_PER_CALL)  # which divides every padded length

    def one_part(start: int) -> np.ndarray:
        return np.asarray(point_features(projection, u[:, start : start + step], backend))

    parts = runner.map(one_part, range(0, point_of_row.max(initial=0) + 1, step), 1.0)
    return np.concatenate(parts, axis=1).take(point_of_row, axis=1)


def _padded(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    m = sum(map(len, parts))
    return np.concatenate(
        [*parts, np.zeros((padded_length(m) - m, *parts[0].shape[1:]), np.float32)]
    )


def _first_points(points: Points, n: int) -> Points:
    if n >= len(points.share):
        return points
    u, share, count, centre = jax.device_get(points)
    return jax.device_put(Points(u[:, :n], share[:n], count, centre[:n]), points.share.sharding)
