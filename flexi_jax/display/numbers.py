"""Figures and lists as a reader wants them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

UNDEFINED = "-"
_MOST_NAMES = 5
_ROUNDING = 1e-10  # less than one row's share of any table

Format = Callable[[float | None], str]


def percent(share: float, decimals: int = 1) -> str:
    """With more decimals, if a share that is not 0 or 1 would print as if it were."""
    if (nearest := min(share, 1 - share)) >= _ROUNDING:
        decimals = min(max(decimals, -2 - math.floor(math.log10(nearest))), 8)
    return f"{share:.{decimals}%}"


def points(difference: float, decimals: int = 1) -> str:
    """A difference of two shares, in percentage points and with its sign."""
    size = percent(abs(difference), decimals)
    return f"{'+-'[difference < 0]}{size.removesuffix('%')} pts"


def number_format(values: list[float], step: float, digits: int) -> Callable[[float], str]:
    """Enough places to show `digits` digits of `step`."""
    largest = largest_size(values)
    if not largest:
        return "{:zg}".format
    top = math.floor(math.log10(largest))
    last = max(math.floor(math.log10(step)) - digits + 1, top - 14)
    if top < -3 or (top > 8 and last > 0) or top > 14:
        return f"{{:z.{max(top - last, 0)}e}}".format
    return f"{{:z,.{max(-last, 0)}f}}".format


def largest_size(values: Iterable[float]) -> float:
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def or_undefined(form: Callable[[float], str]) -> Format:
    return lambda value: UNDEFINED if value is None or math.isnan(value) else form(value)


def first_few(items: Iterable[str]) -> str:
    items = list(items)
    more = f" and {len(items) - _MOST_NAMES:,} more" if len(items) > _MOST_NAMES else ""
    return ", ".join(items[:_MOST_NAMES]) + more


def listing_sentences(lists: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Such as "Skipped: a, b.", for each title whose list is not empty."""
    return tuple(f"{title}: {first_few(items)}." for title, items in lists.items() if items)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
