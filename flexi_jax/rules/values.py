"""Levels and bounds in JSON, with their types and every digit."""

import math
from decimal import Decimal
from typing import Any

from flexi_jax.rules.literals import format_value, parse_value
from flexi_jax.table.scalars import as_temporal, family, plain


def encode_value(value: Any) -> Any:
    """What every JSON reader keeps exactly stays as it is; the rest becomes {type: text}."""
    value = plain(value)
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return value if abs(value) <= 2**53 else {"integer": str(value)}
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": str(value)}
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    return {as_temporal(value).kind: format_value(value)}


def decode_value(encoded: Any) -> Any:
    if encoded is None or isinstance(encoded, str | int):
        return encoded
    if isinstance(encoded, float) and not math.isnan(encoded):
        return encoded
    if isinstance(encoded, dict) and len(encoded) == 1:
        [(tag, text)] = encoded.items()
        try:
            if isinstance(text, str) and (value := _decode_tagged(tag, text)) is not None:
                return value
        except (ValueError, ArithmeticError):
            pass
    raise ValueError(f"{encoded!r:.80} is not a value that a rule can hold")


def _decode_tagged(tag: str, text: str) -> Any:
    readers: dict = {"integer": int, "float": float, "decimal": Decimal, "bytes": bytes.fromhex}
    if tag in readers:
        value = plain(readers[tag](text))
        return None if isinstance(value, Decimal) and abs(value.adjusted()) > 9999 else value
    value = parse_value(text)
    is_temporal = family(value) not in ("text", "bytes", "Booleans", "numbers")
    return value if is_temporal and as_temporal(value).kind == tag else None
