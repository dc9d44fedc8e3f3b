"""What a finding is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flexi_jax.codes.attributes import Levels, OtherLevels, Range, Term
from flexi_jax.measures.contrast import INTERVAL_LENGTH, set_length
from flexi_jax.search.covers import Cover


@dataclass(frozen=True, eq=False)
class Conjunction:
    """At most one term per attribute, and this process's rows that meet them all."""

    terms: tuple[Term, ...]
    cover: Cover

    @cached_property
    def key(self) -> frozenset:
        """Equal for the same terms in any order."""
        return frozenset(map(term_key, self.terms))

    @property
    def length(self) -> float:
        """How much there is to read, in plain conditions."""
        return sum(map(_length, self.terms))


class Goal(NamedTuple):
    """One output, in one direction."""

    output: int
    sign: float


class Finding(NamedTuple):
    rule: Conjunction
    goal: Goal


def term_key(term: Term) -> tuple[type, Term]:
    """Terms are tuples, and those of different kinds must not be equal."""
    return type(term), term


def _length(term: Term) -> float:
    if isinstance(term, Levels | OtherLevels):
        return set_length(len(term.levels), isinstance(term, OtherLevels))
    is_closed = isinstance(term, Range) and None not in (term.lower, term.upper)
    return INTERVAL_LENGTH if is_closed else 1
