"""Rated rules as parallel arrays, and the one order in which they are ranked.

A rule is a row of conditions, and a condition is (attribute, start, end): the rows whose code lies
in start <= code < end. With `age` as attribute 0 and `city` as attribute 3,

    [[0, 12, 255], [3, 2, 3], [-1, 0, 0], [-1, 0, 0]]

says "age has code 12 or more, and city has level 2". The attribute -1 pads a rule. The codes of an
attribute's second slot count from 256, and so on. A search for sets of levels gives each condition
eight more words, with a bit for each code of the slot; if any is set, they replace the range.

The functions take NumPy's arrays or JAX's, so that the host and the device rank alike.
"""

from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from flexi_jax.measures.base import namespace
from flexi_jax.primitives import mix

ATTRIBUTE, START, END = range(3)
RANGE_FIELDS, SET_FIELDS = 3, 11
SLOT_CODES = 256

# A change of a rule must gain more than rounding could.
GAIN = 2e-6
# Float32 sums depend on the order of the rows. Within these relative margins, qualities tie:
# any two, and two of the same support, which are most likely one cover.
_TIE = 2e-6
_TIE_AT_EQUAL_SUPPORT = 1e-4
# Rounding parts two ratings of one cover by so little that few other rules fall between them.
_TWINS_APART = 6

Rules = Annotated[Any, "n depth fields"]


class Candidates(NamedTuple):
    """A quality of -inf marks an unused place."""

    rules: Rules
    quality: Annotated[Any, "n"]  # in the asked direction
    support: Annotated[Any, "n"]
    parent_quality: Annotated[Any, "n"]
    parent_support: Annotated[Any, "n"]
    family: Annotated[Any, "n"]  # a label that a rule passes on to children with most of its rows

    @classmethod
    def blank(cls, n: int, depth: int, fields: int = RANGE_FIELDS) -> "Candidates":
        rules = np.zeros((n, depth, fields), np.int32)
        rules[..., ATTRIBUTE] = -1
        worst, zero = np.full(n, -np.inf, np.float32), np.zeros(n, np.int32)
        return cls(rules, worst, zero, worst, zero, zero.view(np.uint32))

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        return cls(*map(namespace(parts[0].quality).concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.quality)

    @property
    def improves(self) -> Annotated[Any, "n"]:
        return self.quality > namespace(self.quality).maximum(self.parent_quality, 0) * (1 + GAIN)

    def at(self, index: Any) -> "Candidates":
        return Candidates._make(field[index] for field in self)

    def ranking(self) -> Annotated[Any, "n"]:
        """Places from best to worst. Of equal ones the shortest is first, then a fixed order."""
        order = descending_order(self.quality)
        return order[self.at(order).ties_broken()]

    def ties_broken(self) -> Annotated[Any, "n"]:
        """The same, for candidates whose qualities descend already."""
        xp, quality, support = namespace(self.quality), self.quality, self.support
        rank = own = run_starts(_falls(quality, _earlier(quality, 1), _TIE))
        for step in range(1, _TWINS_APART):
            is_twin = ~_falls(quality, _earlier(quality, step), _TIE_AT_EQUAL_SUPPORT)
            is_twin &= support == _earlier(support, step)
            rank = xp.where(is_twin, xp.minimum(rank, _earlier(own, step)), rank)
        length = count_conditions(self.rules)
        last = self.rules[xp.arange(self.size, dtype=xp.int32), xp.maximum(length - 1, 0)]
        codes = last[:, START] * (SLOT_CODES + 1) + (last[:, END] - last[:, START])
        rank = rank * (self.rules.shape[1] + 1) + length
        return sorting_order(rank, last[:, ATTRIBUTE], codes, hash_rules(self.rules))


def count_conditions(rules: Rules) -> Annotated[Any, "n"]:
    return (rules[..., ATTRIBUTE] >= 0).sum(-1, dtype=np.int32)


def without_condition(
    rules: Annotated[np.ndarray, "n depth fields"], position: Annotated[np.ndarray, "n"] | int
) -> Annotated[np.ndarray, "n depth fields"]:
    following = np.hstack([rules[:, 1:], Candidates.blank(len(rules), 1, rules.shape[2]).rules])
    stays = np.arange(rules.shape[1]) < np.reshape(position, (-1, 1))
    return np.where(stays[..., None], rules, following)


def hash_rules(rules: Rules) -> Annotated[Any, "n"]:
    _, depth, fields = rules.shape
    salts = mix(np.arange(1, depth * fields + 1, dtype=np.uint32)).reshape(1, depth, fields)
    return mix(rules.astype(np.uint32) + salts).sum((1, 2), dtype=np.uint32)


def hash_attributes(rules: Rules) -> Annotated[Any, "n"]:
    """A number that is equal for rules on the same attributes, in any order."""
    return mix((rules[..., ATTRIBUTE] + 1).astype(np.uint32)).sum(-1, dtype=np.uint32)


def order_with_ties(quality: Annotated[Any, "n"], *keys: Annotated[Any, "n"]) -> Any:
    """Places from best to worst. Ties are sorted by the first key, then by the second."""
    order = descending_order(quality)
    rank = run_starts(_falls(quality[order], _earlier(quality[order], 1), _TIE))
    return order[sorting_order(rank, *(key[order] for key in keys))]


def descending_order(values: Annotated[Any, "n"]) -> Annotated[Any, "n"]:
    """The places of float32 values from the highest down. It is stable."""
    if namespace(values) is np:
        return np.argsort(-values, kind="stable")
    # A CPU's `top_k` is three times as fast as its sort, but only while it leaves something out.
    return lax.top_k(jnp.pad(values, (0, 1), constant_values=-jnp.inf), len(values))[1]


def sorting_order(*keys: Annotated[Any, "n"]) -> Annotated[Any, "n"]:
    """The places in ascending order of the first key, then of the second. It is stable."""
    if namespace(keys[0]) is np:
        return np.lexsort(keys[::-1])
    return lax.sort((*keys, jnp.arange(len(keys[0]), dtype=jnp.int32)), num_keys=len(keys))[-1]


def run_starts(starts: Annotated[Any, "n"]) -> Annotated[Any, "n"]:
    """For each place, where its run begins: [1, 0, 0, 1, 0] gives [0, 0, 0, 3, 3]."""
    xp = namespace(starts)
    marked = xp.where(starts, xp.arange(len(starts), dtype=xp.int32), 0)
    return np.maximum.accumulate(marked) if xp is np else lax.cummax(marked)


def _earlier(x: Annotated[Any, "n"], step: int) -> Annotated[Any, "n"]:
    """The entry so many places before each, or the entry itself near the start."""
    return namespace(x).concatenate([x[:step], x[:-step]])


def _falls(quality: Annotated[Any, "n"], higher: Annotated[Any, "n"], margin: float) -> Any:
    return quality < higher - margin * abs(higher)
