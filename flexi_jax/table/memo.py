"""What has been worked out about a table, kept so that the next call need not do it again."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from flexi_jax.processes import Gather

T = TypeVar("T")

# Each may be as large as a column's codes, so a sweep over some option must not keep them all.
_MOST_VARIANTS = 4
_MOST_ROW_SETS = 2


class Memo:
    """For each topic, such as a column, its most recently used variants.

    Processes that ask for the same things in the same order hit and miss together.
    """

    def __init__(self) -> None:
        self._topics: dict[Hashable, dict[Hashable, Any]] = {}
        self._lock = threading.Lock()
        self._latest: tuple[Any, Any, bytes] = (None, None, b"")

    def get(
        self, topic: Hashable, variant: Hashable, make: Callable[[], T], most: int = _MOST_VARIANTS
    ) -> T:
        with self._lock:
            known = self._topics.setdefault(topic, {})
            if variant in known:
                known[variant] = known.pop(variant)  # which moves it to the end
                return known[variant]
        made = make()
        with self._lock:
            made = known.setdefault(variant, made)
            while len(known) > most:
                del known[next(iter(known))]
        return made

    def of_rows(
        self, kept: np.ndarray | None, weights: np.ndarray | None, gather: Gather
    ) -> "Memo":
        """The memo for some of the rows, or for weighted ones. It is this one for all rows."""
        latest = self._latest
        if latest[0] is not kept or latest[1] is not weights:
            latest = self._latest = kept, weights, _digest(kept, weights)
        digests = tuple(gather(latest[2]))
        return self.get("rows", digests, Memo, _MOST_ROW_SETS) if any(digests) else self


def _digest(kept: np.ndarray | None, weights: np.ndarray | None) -> bytes:
    parts = {b"kept": None if kept is None else np.packbits(kept), b"weights": weights}
    return b"".join(
        name + hashlib.sha256(np.ascontiguousarray(part).data).digest()
        for name, part in parts.items()
        if part is not None
    )
