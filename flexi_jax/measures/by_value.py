"""Equality by value for measures and binnings, since equal ones share their compiled programs."""

import copy
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar

import jax
import numpy as np

T = TypeVar("T")

_ABSENT = object()


class ByValue:
    """Two objects are equal if they are of one class and all of their attributes are equal."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # `dataclass` would write methods that see only the declared fields, and so miss what a
        # subclass adds. It leaves alone those that the class itself holds.
        cls.__eq__ = cls.__eq__  # type: ignore[method-assign]
        if cls.__module__.startswith("flexi_jax."):  # a user's `unsafe_hash=True` allows no other
            cls.__hash__ = cls.__hash__  # type: ignore[method-assign]

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and _attributes(self) == _attributes(other)

    def __hash__(self) -> int:
        return hash((type(self), _attributes(self)))

    def snapshot(self) -> Self:
        """An equal object, which later changes to this one's attributes do not reach."""
        changeable = list | dict | set | np.ndarray
        held = {k: copy.copy(x) for k, x in vars(self).items() if isinstance(x, changeable)}
        taken = with_attributes(self, **held)
        return taken if taken == self else self  # a user's own `__eq__` may go by identity


def with_attributes(original: T, **changes: Any) -> T:
    """A changed copy. Unlike `dataclasses.replace`, it needs no constructor and loses nothing."""
    changed = copy.copy(original)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)  # the class may be frozen
    return changed


def _attributes(thing: Any) -> frozenset[tuple[str, Hashable]]:
    state = object.__getstate__(thing) or {}  # a pair if the class has `__slots__`
    parts: Any = state if isinstance(state, tuple) else [state]
    held = {name: _hashable(value) for part in parts for name, value in (part or {}).items()}
    return frozenset(item for item in held.items() if not _follows_from(type(thing), *item))


def _follows_from(kind: type, name: str, value: Hashable) -> bool:
    """Whether the object would have this attribute even without holding it."""
    default = getattr(kind, name, _ABSENT)
    return isinstance(default, cached_property) or _hashable(default) == value


def _hashable(value: Any) -> Hashable:
    if isinstance(value, np.ndarray | jax.Array):
        return value.dtype, value.shape, np.asarray(value).tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(_hashable, value))
    if isinstance(value, Mapping):
        return tuple(map(_hashable, value.items()))
    return frozenset(value) if isinstance(value, set) else value
