"""What has been made of some columns lasts as long as they do, so a prepared table's is reused."""

import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

Made = TypeVar("Made")

# By the id of the first source. Only the latest is kept for it, which bounds the memory.
_kept: dict[int, tuple[list[weakref.ref], Hashable, Any]] = {}


def placed_once(sources: Sequence[Any], form: Hashable, make: Callable[[], Made]) -> Made:
    """`make()`, unless it was last called for these very objects and an equal form.

    The sources must not change, and what is made must not refer to them.
    """
    key = id(sources[0])
    known, known_form, made = _kept.get(key, ([], None, None))
    if known_form == form and [id(x()) for x in known] == list(map(id, sources)):
        return made
    made = make()
    references = [weakref.ref(x, lambda _: _kept.pop(key, None)) for x in sources]
    _kept[key] = references, form, made
    return made
