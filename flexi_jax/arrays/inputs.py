"""Checks of array arguments: shapes always, and values whenever they are not being traced."""

from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flexi_jax.binning.constraints import Constraints
from flexi_jax.checks import check_weights, warn
from flexi_jax.measures import ClassMeasure, Measure, check_measure
from flexi_jax.measures.tally import count_classes
from flexi_jax.measures.units import standard_form


class CheckedTarget(NamedTuple):
    y: Annotated[Any, "m ..."]
    weights: Annotated[Any, "m"] | None
    spread: Annotated[np.ndarray, "d"]  # what each target was divided by


def is_traced(*arrays: Any) -> bool:
    return any(isinstance(array, jax.core.Tracer) for array in arrays)


def can_read(*arrays: Any) -> bool:
    """Whether the values are known, and all in this process."""
    return not is_traced(*arrays) and all(getattr(x, "is_fully_addressable", True) for x in arrays)


def as_numbers(name: str, value: Any) -> Any:
    """A JAX array as it is, and anything else as a NumPy array, still at full precision."""
    if isinstance(value, list | tuple) and is_traced(*jax.tree.leaves(value)):
        value = jnp.asarray(value)
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    array = value if isinstance(value, Array) else np.asarray(value)
    if array.dtype.kind not in "biuf" and not jnp.issubdtype(array.dtype, jnp.floating):
        raise TypeError(
            f"{name} must hold real numbers, not {array.dtype}; convert it, "
            "or use fx.mine, which takes tables with text and dates"
        )
    return array


def as_mask(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    mask = as_numbers(name, value)
    if mask.dtype != bool:
        raise TypeError(f"{name} must be Boolean, not {mask.dtype}; pass a comparison's result")
    if mask.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, an entry per row, not {mask.shape}")
    return mask


def as_table(
    x: Any, mask: Any, y: Any = None, in_float32: bool = False
) -> tuple[Annotated[Any, "m n"], Annotated[Any, "m"]]:
    """The attributes, and the rows of them that count. `y` is only checked for its length."""
    x = as_numbers("x", x)
    if x.ndim != 2 or 0 in x.shape[1:]:
        raise ValueError(
            f"x must have shape [rows, attributes], not {x.shape}; for one attribute use "
            "x[:, None], and for a batch of tables jax.vmap"
        )
    if y is not None and (shape := as_numbers("y", y).shape)[:1] != x.shape[:1]:
        raise ValueError(f"x has {len(x)} rows but y has shape {shape}; give one target per row")
    if not len(x):
        raise ValueError("x has no rows; pass at least one")
    stays_wide = x.dtype == np.float64 == jax.dtypes.canonicalize_dtype(x.dtype) and not in_float32
    if not stays_wide:
        _warn_if_narrowed(x)
    inside = np.ones(len(x), bool) if mask is None else as_mask("mask", mask, (len(x),))
    return x if stays_wide or x.dtype.itemsize < 4 else narrowed(x, np.float32), inside


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(
            f"{name} must be True or False, not {value!r}; under jax.jit, make it static"
        )


def as_rows(x: Any) -> Any:
    """For the functions that apply to one row, a table, or a batch of tables."""
    x = as_numbers("x", x)
    if not x.ndim or x.shape[-1] == 0:
        raise ValueError(
            f"x must have shape [..., columns], not {x.shape}; for one use x[..., None]"
        )
    return x


def narrowed(x: Any, dtype: Any) -> Any:
    """A NumPy array in the type that it is compared in. JAX would wrap 64-bit integers around."""
    with np.errstate(over="ignore"):
        return x.astype(dtype, copy=False) if isinstance(x, np.ndarray) else x


def to_float(x: Array) -> Array:
    return x if x.dtype == jnp.float64 else x.astype(jnp.float32)


def _warn_if_narrowed(x: Any) -> None:
    """Warn of columns whose values float32 would merge by the thousand, as with timestamps."""
    if not can_read(x) or x.dtype == np.float32 or x.dtype.itemsize < 4:
        return
    sample = np.asarray(x[:: max(1, len(x) // 256)], np.float64)
    with np.errstate(over="ignore"):
        wide, narrow = np.sort(sample, axis=0), np.sort(sample.astype(np.float32), axis=0)
    steps = wide[1:] > wide[:-1]
    lost = (steps & (narrow[1:] == narrow[:-1])).sum(0) > 0.1 * steps.sum(0)
    if lost.any():
        warn(
            f"float32 cannot tell apart the values of columns {np.flatnonzero(lost).tolist()} of "
            "x; shift or scale them first, or use fx.mine, which keeps full precision"
        )


def check_target(y: Any, measure: Measure, weights: Any, counted: Any = None) -> CheckedTarget:
    """The target, centred and scaled in float64 if it can be read and the measure allows it."""
    y, weights, used = read_target(y, measure, weights, counted)
    table = y.reshape(len(y), -1)
    if used is None or not used.any() or isinstance(measure, ClassMeasure):
        return CheckedTarget(narrowed(y, np.float32), weights, np.ones(table.shape[1]))
    known = table[used]
    narrow, spread = standard_form(table, known.min(0), known.max(0), known.mean(0), measure)
    return CheckedTarget(narrow.reshape(y.shape), weights, spread)


def read_target(
    y: Any, measure: Measure, weights: Any, counted: Any
) -> tuple[Annotated[Any, "m ..."], Any, Annotated[np.ndarray, "m"] | None]:
    """The checked target and weights and, if they can be read, the rows that have both.

    `counted` marks the rows that matter: the others may hold anything.
    """
    check_measure(measure)
    y = _shaped_target(as_numbers("y", y), measure)
    weights = as_weights(weights, len(y), counted)
    if not can_read(y, weights, counted):
        return y, weights, None

    table = np.asarray(y, np.float64).reshape(len(y), -1)
    used = np.ones(len(y), bool) if counted is None else np.array(counted)
    if weights is not None:
        used &= np.asarray(weights) > 0
    missing = used & np.isnan(table).any(1)
    if missing.any():
        warn(f"{missing.sum():,} rows are left out because y is NaN")
    used &= ~missing
    _check_values(table[used], measure)
    return table.reshape(y.shape), weights, used


def as_weights(weights: Any, m: int, counted: Any) -> Any:
    if weights is None:
        return None
    weights = as_numbers("weights", weights)
    if weights.shape != (m,):
        raise ValueError(f"weights must have shape {(m,)}, not {weights.shape}")
    if can_read(weights, counted):
        check_weights(np.asarray(weights)[... if counted is None else np.asarray(counted)])
    return narrowed(weights, np.float32)


def check_constraints(constraints: Constraints, measure: Measure, has_one_target: bool) -> None:
    has_classes = isinstance(measure, ClassMeasure)
    if constraints.min_class_count and not has_classes:
        raise ValueError(
            f"min_class_count needs a measure of classes, which {measure.name} is not; "
            "use min_bin_size"
        )
    if constraints.monotonic and (count_classes(measure) > 2 or not has_one_target):
        raise ValueError(
            "monotonic needs a rate or a mean, so one binary or numeric target; "
            "leave it out, or pass such a target"
        )


def code_limits(measure: Measure, n_targets: int) -> Annotated[np.ndarray, "d"]:
    """For each target that holds codes, how many there are; 0 for a numeric one."""
    if isinstance(measure, ClassMeasure):
        return np.array([count_classes(measure)], np.int32)
    return measure.level_counts(n_targets)


def _shaped_target(y: Any, measure: Measure) -> Any:
    wanted = 1 if isinstance(measure, ClassMeasure) else measure.n_targets
    found = y.shape[1] if y.ndim == 2 else 1
    if y.ndim not in (1, 2) or wanted not in (None, found) or not found:
        shape = {None: "[rows] or [rows, targets]", 1: "[rows]"}.get(wanted, f"[rows, {wanted}]")
        raise ValueError(f"{measure.name} needs y of shape {shape}, not {y.shape}")
    if not len(y):
        raise ValueError("y has no rows; pass at least one")
    if measure.compares_distributions:
        return y.reshape(len(y), -1)
    return y.reshape(-1) if wanted == 1 else y


def _check_values(y: Annotated[np.ndarray, "m d"], measure: Measure) -> None:
    if np.isinf(y).any():
        raise ValueError("y holds infinite values; clip them, or leave those rows out")
    for column, limit in zip(y.T, code_limits(measure, y.shape[1]), strict=True):
        bad = (column < 0) | (column >= limit) | (column != np.floor(column)) if limit else None
        if bad is not None and bad.any():
            raise ValueError(
                f"{measure.name} needs y coded as 0 to {limit - 1}, but it holds "
                f"{column[bad][0]:g}; recode it, as with np.unique(y, return_inverse=True)"
            )
