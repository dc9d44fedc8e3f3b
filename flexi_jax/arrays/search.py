"""`beam_search`: the search of `mine` as one pure function."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.beam import Beam, Sizes
from flexi_jax.arrays.qr import in_units, without_units
from flexi_jax.arrays.reference import clean_target, prepare
from flexi_jax.arrays.rules import RuleArrays
from flexi_jax.arrays.sharding import RowShards, on_any_mesh
from flexi_jax.arrays.slots import MOST_LEVELS, code_columns
from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.constraints import check_amount
from flexi_jax.binning.optimal import MOST_INITIAL_BINS
from flexi_jax.checks import check_choice, check_integer, warn
from flexi_jax.kernels.refine import Criteria
from flexi_jax.measures import Measure
from flexi_jax.measures.base import DIRECTIONS
from flexi_jax.measures.kernel import Scale
from flexi_jax.measures.tally import Rows, Tally
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings

# So that a support of exactly the asked share passes, however float32 rounds the product.
_JUST_BELOW = np.float32(1 - 2.0**-22)


@with_own_settings
def beam_search(
    x: Annotated[ArrayLike, "m n"],
    y: Annotated[ArrayLike, "m ..."],
    measure: Measure,
    depth: int = 3,
    beam_width: int = 50,
    top_k: int = 10,
    n_initial_bins: int = 20,
    min_support: float = 10,
    direction: str = "high",
    nominal: Iterable[int] = (),
    weights: Annotated[ArrayLike, "m"] | None = None,
    mask: Annotated[ArrayLike, "m"] | None = None,
) -> RuleArrays:
    """The best rules that select different rows, best first. No gradient flows through it.

    This is `mine` with `polish=False` and `max_overlap=1.0`. If fewer than `top_k` rules have a
    quality in the asked direction, padding follows them.

    Args:
        x: the attributes, compared in float32. NaN is a missing value.
        y: the targets, as for `quality`.
        measure: a measure object, such as `WRAcc()`. qr is always of low rank here.
        depth: the most conditions in a rule.
        beam_width: the rules of each length that are refined further.
        top_k: the number of rules.
        n_initial_bins: within each parent, cuts are chosen among the edges of this many bins.
        min_support: the fewest rows in a subgroup or, if below 1, their share.
        direction: "high", "low" or "both". Qualities keep their sign.
        nominal: the numbers of the columns whose values are levels without an order.
        weights: row weights; whole numbers act as repeated rows, except in the support.
        mask: the rows to search. The others are as if absent, and may hold anything.
    """
    for name, value in {"depth": depth, "beam_width": beam_width, "top_k": top_k}.items():
        check_integer(name, value, 1)
    check_integer("n_initial_bins", n_initial_bins, 2, MOST_INITIAL_BINS)
    check_amount("min_support", min_support, "a number of rows, or a share below 1")
    if min_support == 1 and not isinstance(min_support, Integral):
        raise ValueError("min_support=1.0 could mean one row or all; write 1, or a share below 1")
    check_choice("direction", direction, DIRECTIONS)
    if measure.sums_pairs(affordable=False):
        method = getattr(measure, "method", None)
        raise ValueError(
            f"beam_search needs sums over rows, which qr's method {method!r} lacks; use "
            'QR("lowrank"), and score the rules exactly with fx.quality, or use fx.mine'
        )
    table, inside = inputs.as_table(x, mask, y, in_float32=True)
    nominal = _nominal_columns(nominal, table, inside)
    target = inputs.check_target(y, measure, weights, inside)
    signs = DIRECTIONS[direction if measure.signed else "high"]
    criteria = Criteria(np.array([signs[0], signs[-1]], np.float32), np.float32(min_support))
    # What is negligible in the target's units is known only if the target was scaled.
    is_scaled = inputs.can_read(target.y, weights, inside) or type(measure).unit is Measure.unit
    negligible = np.float32(measure.negligible if is_scaled else 0)

    sizes = Sizes(int(depth), int(beam_width), int(top_k), int(n_initial_bins))
    arrays = table, target.y, target.weights, inside, criteria, negligible
    rules, scale = find_rules(*arrays, without_units(measure), sizes, nominal, backend_for())
    return rules._replace(quality=in_units(rules.quality, measure, scale, target.spread))


def _nominal_columns(nominal: Any, x: Any, mask: Any) -> tuple[int, ...]:
    if isinstance(nominal, str) or not isinstance(nominal, Iterable) or inputs.is_traced(nominal):
        raise TypeError(f"nominal must be a static list of column numbers, not {nominal!r}")
    columns = nominal.tolist() if isinstance(nominal, np.ndarray | Array) else list(nominal)
    for column in columns:
        check_integer("each of nominal", column, 0, x.shape[1] - 1)
    columns = sorted(set(map(int, columns)))
    if columns and inputs.can_read(x, mask):
        values = np.asarray(x)[:, columns][np.asarray(mask)].T
        counts = [len(np.unique(own[own == own])) for own in values]
        if many := [c for c, count in zip(columns, counts, strict=True) if count > MOST_LEVELS]:
            warn(
                f"the nominal columns {many} have over {MOST_LEVELS} levels, so a level with under "
                "0.4% of the rows may be in no rule; pool the rare ones, or use fx.mine"
            )
    return tuple(columns)


@program(static_argnames=["measure", "sizes", "nominal", "backend"])
def find_rules(
    x: Annotated[Array, "m n"],
    y: Annotated[Array, "m ..."],
    weights: Annotated[Array, "m"] | None,
    mask: Annotated[Array, "m"],
    criteria: Criteria,
    negligible: Annotated[Array, ""],
    measure: Measure,
    sizes: Sizes,
    nominal: tuple[int, ...],
    backend: Backend,
) -> tuple[RuleArrays, Scale | None]:
    def search(shards: RowShards, *arrays: Any) -> tuple[RuleArrays, Scale | None]:
        x, y, weights, mask, (signs, min_support), negligible = arrays
        target = clean_target(y, weights, mask, measure)
        rows, overall, _, scale = prepare(target, measure, True, backend, shards)
        # As in `mine`, a row of weight 0 adds to no sum, but counts in a support.
        counted = target.usable if weights is None else target.usable | (mask & (weights == 0))
        of_all = min_support * counted.sum(dtype=jnp.int32).astype(jnp.float32) * _JUST_BELOW
        fewest = jnp.ceil(jnp.where(min_support < 1, of_all, min_support))
        criteria = Criteria(signs, jnp.maximum(fewest, 1).astype(jnp.int32))

        def on_own_rows(x: Array, per_row: tuple[Array, Rows], whole: tuple) -> RuleArrays:
            (counted, rows), (overall, criteria, negligible) = per_row, whole
            slots = code_columns(x, counted, nominal, backend, shards)
            beam = Beam(slots, rows, overall, criteria, measure, sizes, backend, shards)
            conditions, quality, support = beam.search(counted, negligible)
            return RuleArrays(*slots.intervals(conditions, x, counted, shards), quality, support)

        rules = shards.run(on_own_rows, x, (counted, rows), (overall, criteria, negligible))
        return _void_unless(target.valid & _is_finite(overall), rules), scale

    def search_each(shards: RowShards, *arrays: Any) -> tuple[RuleArrays, Scale | None]:
        # A CPU's loops stop early, which they could not do in step with those of a batch.
        one_by_one = backend.sequential and shards.mesh is None
        function = partial(search, shards)
        return (jax.custom_batching.sequential_vmap(function) if one_by_one else function)(*arrays)

    return on_any_mesh(search_each, x, y, weights, mask, criteria, negligible)


def _is_finite(overall: Tally) -> Annotated[Array, ""]:
    return jnp.isfinite(overall.as_sums().sums).all()


def _void_unless(valid: Annotated[Array, ""], rules: RuleArrays) -> RuleArrays:
    blanks = -1, -jnp.inf, jnp.inf, jnp.nan, 0
    return RuleArrays(*(jnp.where(valid, *pair) for pair in zip(rules, blanks, strict=True)))
