"""Hold a call to the shapes in its function's annotations, such as `Annotated[Array, "k m/32"]`.

jaxtyping would do this for arrays alone, and would become a dependency of the package. Ours also
annotate records of arrays, such as a `Tally`, with the leading axes that all of their fields have.
"""

import inspect
import typing
from typing import Annotated, get_args, get_origin

import numpy as np


def shape_faults(function, args, kwargs, outcome):
    """A sentence for each array that contradicts its annotation, or another array's."""
    hints = typing.get_type_hints(function, include_extras=True)
    values = inspect.signature(function).bind(*args, **kwargs).arguments | {"return": outcome}
    return _faults({name: (hints.get(name), value) for name, value in values.items()})


def _faults(named):
    axes, faults = [], []
    for name, (hint, value) in named.items():
        faults += _collect(name, hint, value, axes)
    sizes = {}
    for _, axis, size in axes:
        if axis.isidentifier():
            sizes.setdefault(axis, size)
    return faults + [
        f"{name} has {size} for {axis}, with {sizes}"
        for name, axis, size in axes
        if not _fits(axis, size, sizes)
    ]


def _collect(name, hint, value, axes):
    """Adds each axis's name and size to `axes`. A record's fields are checked among themselves."""
    origin, parts = get_origin(hint), get_args(hint)
    if value is None or hint is None:
        return []
    if origin is typing.Union:
        return _collect(name, parts[0], value, axes)
    if origin is tuple:
        hints = [parts[0]] * len(value) if parts[-1] is ... else parts
        return [x for pair in zip(hints, value, strict=True) for x in _collect(name, *pair, axes)]
    words = parts[1].split() if origin is Annotated else None
    if hasattr(value, "_fields"):
        if words is None:
            own = typing.get_type_hints(type(value), include_extras=True)
            return _faults({f"{name}.{x}": (own.get(x), getattr(value, x)) for x in value._fields})
        leading = Annotated[object, " ".join(words if "..." in words else [*words, "..."])]
        return [x for field in value for x in _collect(name, leading, field, axes)]
    if words is None:
        return []
    shape = np.shape(value) if not hasattr(value, "shape") else value.shape
    if "..." in words:
        first = words.index("...")
        words = words[:first] + [None] * (len(shape) - len(words) + 1) + words[first + 1 :]
    if len(words) != len(shape):
        return [f"{name} has the shape {shape}, not {parts[1]!r}"]
    axes += [(name, word, size) for word, size in zip(words, shape, strict=True) if word]
    return []


def _fits(axis, size, sizes):
    """`a|b` is either, and `#a` may be 1 too. An axis with a name that is unknown fits any size."""
    try:
        allowed = [eval(x, {}, sizes) for x in axis.lstrip("#").split("|")]
    except NameError:
        return True
    return size in allowed or (axis.startswith("#") and size == 1)
