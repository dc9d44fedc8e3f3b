"""The programs that prepare qr: the distinct target rows, and their low-rank features."""

from typing import Annotated

from jax import Array

from flexi_jax.backends import Backend
from flexi_jax.measures import QR
from flexi_jax.measures.kernel import Points, Scale, centred, distances_to_maximum, merge_equal_rows
from flexi_jax.measures.lowrank import Projection, fit_projection
from flexi_jax.runtime.programs import program

centre_points = program(centred, static_argnames=["sample_size", "backend"])
project = program(fit_projection, static_argnames=["rank", "components"])


@program(static_argnames="levels")
def find_points(
    y: Annotated[Array, "m d"], mass: Annotated[Array, "m"], levels: tuple[int, ...] | None
) -> tuple[Points, Annotated[Array, "m"], Scale]:
    counts = QR(levels=levels).level_counts(y.shape[1])
    u, scale = distances_to_maximum(y, mass > 0, counts)
    return *merge_equal_rows(u, mass), scale


@program(static_argnames="backend")
def point_features(
    projection: Projection, u: Annotated[Array, "d m"], backend: Backend
) -> Annotated[Array, "k m"]:
    return projection.features(u, backend)
