"""Codes for text and objects, with NumPy alone and without sorting the rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np

from flexi_jax.table.column import Column, if_any, nominal_column

Codes = Annotated[np.ndarray, "m"]
Rows = Annotated[np.ndarray, "k"]

_MIXER = 0x9E3779B97F4A7C15  # 2 ** 64 over the golden ratio
_FREE_TEXT_ROWS = 2_000


def group_keys(keys: Annotated[np.ndarray, "m"]) -> tuple[Codes, Rows]:
    """A code for each uint64 key, and one row for each code.

    Every row writes its number into a hash table and reads back the winner of its slot. Rows
    that lose to another key try again with another hash.
    """
    rows = np.arange(len(keys))
    winners = np.empty_like(rows)
    waiting, their_keys, mixer = rows, keys, _MIXER
    while len(waiting):
        bits = min(len(waiting).bit_length() + 1, 24)
        slots = ((their_keys * np.uint64(mixer)) >> np.uint64(64 - bits)).view(np.int64)
        table = np.empty(1 << bits, np.intp)
        table[slots] = waiting
        winners[waiting] = found = table.take(slots)
        lost = np.flatnonzero(keys.take(found) != their_keys)
        waiting, their_keys, mixer = waiting[lost], their_keys[lost], mixer * _MIXER % 2**64
    examples = np.flatnonzero(winners == rows)
    code_of_row = np.empty(len(keys), np.int32)
    code_of_row[examples] = np.arange(len(examples))
    return code_of_row.take(winners), examples


def group_identical(objects: Annotated[np.ndarray, "m"]) -> tuple[Codes, Rows]:
    """Groups objects by address: readers of files share one object among equal strings."""
    return group_keys(np.frombuffer(objects.tobytes(), np.uintp).astype(np.uint64, copy=False))


def group_equal(items: list) -> tuple[Codes, list]:
    """A code for each hashable item, and the distinct items."""
    distinct = list(dict.fromkeys(items))
    if len(distinct) == len(items):
        return np.arange(len(items), dtype=np.int32), distinct
    places = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(places.__getitem__, items), np.int32, len(items)), distinct


def group_strings(strings: Annotated[np.ndarray, "m"]) -> tuple[Codes, Rows]:
    """Groups fixed-width strings by a hash of their characters."""
    strings = np.ascontiguousarray(strings)
    word = next(size for size in (8, 4, 2, 1) if strings.itemsize % size == 0)
    words = strings.view(f"u{word}").reshape(len(strings), strings.itemsize // word)
    mixers = np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    codes, examples = group_keys(np.einsum("mw,w->m", words, mixers | np.uint64(1)))
    if len(examples) < len(codes) and not np.array_equal(words[examples].take(codes, 0), words):
        _, examples, codes = np.unique(strings, return_index=True, return_inverse=True)
    return codes, examples


class LazyLevels(Sequence):
    """Levels that stay in their library's array until someone asks for them."""

    def __init__(self, array: Any, to_list: Callable[[Any], list]) -> None:
        self._array, self._to_list = array, to_list

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator:
        return iter(self._to_list(self._array))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self)[index]
        place = range(len(self))[index]
        return self._to_list(self._array[place : place + 1])[0]

    def __reduce__(self) -> tuple:
        return tuple, (tuple(self),)


def is_free_text(n_distinct: int, n_present: int) -> bool:
    return n_distinct == n_present >= _FREE_TEXT_ROWS


def text_column(name: str, codes: Codes, distinct: Any, to_list: Callable[[Any], list]) -> Column:
    """From codes, with -1 for missing, into a library's array of distinct strings.

    Long columns in which no value repeats are the one exception to sorted levels: they are in
    no rule, and sorting would be most of their cost.
    """
    missing = codes < 0
    if is_free_text(len(distinct), len(codes) - int(np.count_nonzero(missing))):
        codes = codes.astype(np.int32, copy=False)
        return Column(name, "nominal", codes, if_any(missing), LazyLevels(distinct, to_list))
    return nominal_column(name, codes, to_list(distinct))
