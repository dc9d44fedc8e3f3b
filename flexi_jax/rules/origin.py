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
        float_bits: the name and the width of each of the rule's columns of float16 or float32.
        namesakes: in the table's order, the rule's columns and the others that a database might
            take for them, such as `V` and `v`.
    """

    float_bits: tuple[tuple[str, int], ...] = ()
    namesakes: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Iterable[Column], names: Sequence[str]) -> "Origin":
        """From a rule's columns, which need no rows, and the names of all in the table."""
        dtypes = {column.name: column.values.dtype for column in columns}
        bits = ((name, 8 * x.itemsize) for name, x in dtypes.items() if x in ("f2", "f4"))
        groups = (group for group in _groups_of_namesakes(tuple(names)) if dtypes.keys() & group)
        return cls(tuple(bits), tuple(name for group in groups for name in group))

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to a stored rule."""
        fields = {"float_bits": dict(self.float_bits), "namesakes": list(self.namesakes)}
        return {key: value for key, value in fields.items() if value}

    @classmethod
    def from_dict(cls, encoded: dict[str, Any]) -> "Origin":
        bits, names = encoded.get("float_bits", {}), encoded.get("namesakes", [])
        if not (isinstance(bits, dict) and all(x in (16, 32) for x in bits.values())):
            raise ValueError(f"the stored rule's float_bits {bits!r:.80} are damaged")
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise ValueError(f"the stored rule's namesakes {names!r:.80} are damaged")
        return cls(tuple((name, int(width)) for name, width in bits.items()), tuple(names))


def name_bytes(name: str, most: int | None = None) -> bytes:
    """The name in UTF-8; or as many of its whole characters as fit in `most` bytes."""
    return name.encode(errors="replace")[:most].decode(errors="ignore").encode()


@lru_cache(maxsize=1)  # all rules of a result ask about the same table
def _groups_of_namesakes(names: tuple[str, ...]) -> list[list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[name_bytes(name, LONGEST_NAME).lower()].append(name)
    return [group for group in groups.values() if len(group) > 1]
