"""Reading a stored JSON document: its format, its version, and the type of each entry."""

import json
import math
from collections.abc import Callable
from types import NoneType
from typing import Any, TypeVar

from flexi_jax.rules.values import decode_value

Content = TypeVar("Content")


class Stored:
    """A JSON object that checks what is taken from it."""

    def __init__(self, content: Any) -> None:
        if not isinstance(content, dict):
            raise ValueError(f"{content!r:.40} is not an object")
        self.content = content

    def has(self, key: str) -> bool:
        """For keys that earlier releases did not write."""
        return self.content.get(key) is not None

    def get(self, key: str, *types: type, choices: Any = None) -> Any:
        if key not in self.content:
            raise ValueError(f"{key!r} is missing")
        value = self.content[key]
        if (types and type(value) not in types) or (choices is not None and value not in choices):
            raise ValueError(f"{key!r} cannot be {value!r:.40}")
        return value

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float | None:
        value = self.get(key, int, float, NoneType)
        if value is not None and not (math.isfinite(value) and low <= value <= high):
            raise ValueError(f"{key!r} cannot be {value!r}")
        return None if value is None else float(value)

    def required_number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        if (value := self.number(key, low, high)) is None:
            raise ValueError(f"{key!r} cannot be None")
        return value

    def count(self, key: str, low: int, high: int = 2**63) -> int:
        return self.get(key, int, choices=range(low, high + 1))

    def value(self, key: str) -> Any:
        return decode_value(self.get(key))

    def list_of(self, key: str, *types: type, length: int | None = None) -> Any:
        """As a tuple."""
        items = self.get(key, list)
        if length not in (None, len(items)) or any(type(item) not in types for item in items):
            raise ValueError(f"{key!r} cannot be {items!r:.40}")
        return tuple(items)

    def values(self, key: str) -> tuple:
        return tuple(map(decode_value, self.get(key, list)))

    def texts_by_name(self, key: str) -> dict[str, str]:
        texts = self.object(key)
        return {name: texts.get(name, str) for name in texts.content}

    def object(self, key: str) -> "Stored":
        return Stored(self.get(key))

    def objects(self, key: str) -> list["Stored"]:
        return [Stored(item) for item in self.get(key, list)]


def read_document(
    text: str | bytes, what: str, newest: int, read: Callable[[Stored], Content]
) -> Content:
    """What `read` makes of a document of the format "flexi-jax <what>"."""
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(
            f"from_json takes text, not a {type(text).__name__}; for a file, pass path.read_text()"
        )
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not whole JSON ({error}); pass what to_json returned") from None
    if not isinstance(document, dict) or document.get("format") != f"flexi-jax {what}":
        raise ValueError(f"this JSON is not a flexi_jax {what}; pass what to_json returned")
    version = document.get("version")
    if isinstance(version, int) and version > newest:
        raise ValueError(
            f"this {what} has format version {version}, but this release reads up to version "
            f"{newest}; upgrade flexi_jax"
        )
    try:
        Stored(document).count("version", 1, newest)
        return read(Stored(document))
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ValueError(f"this {what} is damaged ({error}); write it again with to_json") from None
