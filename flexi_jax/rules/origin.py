"""What SQL must know of the table that a rule was made for, and the rule's text does not say."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from flexi_jax.table.column import Column

LONGEST_NAME = 63  # bytes; PostgreSQL cuts off the rest


class Origin(NamedTuple):
    """Empty for nearly every rule, and for all that were typed.

    Attributes:
        float32: the rule's columns of that type.
        namesakes: in the table's order, the rule's columns and the others that a database might
            take for them, such as `V` and `v`.
    """

    float32: tuple[str, ...] = ()
    namesakes: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Iterable[Column], names: Sequence[str]) -> "Origin":
        """From a rule's columns, which need no rows, and the names of all in the table."""
        dtypes = {column.name: column.values.dtype for column in columns}
        float32 = tuple(name for name, dtype in dtypes.items() if dtype == "float32")
        groups = (group for group in _groups_of_namesakes(tuple(names)) if dtypes.keys() & group)
        return cls(float32, tuple(name for group in groups for name in group))

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to a stored rule."""
        return {key: list(names) for key, names in self._asdict().items() if names}

    @classmethod
    def from_dict(cls, encoded: dict[str, Any]) -> "Origin":
        stored = {key: encoded.get(key, []) for key in cls._fields}
        for key, names in stored.items():
            if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
                raise ValueError(f"the stored rule's list {key!r} is damaged: {names!r:.80}")
        return cls(*map(tuple, stored.values()))


def name_bytes(name: str, most: int | None = None) -> bytes:
    """The name in UTF-8; or as many of its whole characters as fit in `most` bytes."""
    return name.encode(errors="replace")[:most].decode(errors="ignore").encode()


@lru_cache(maxsize=1)  # all rules of a result ask about the same table
def _groups_of_namesakes(names: tuple[str, ...]) -> list[list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[name_bytes(name, LONGEST_NAME).lower()].append(name)
    return [group for group in groups.values() if len(group) > 1]
