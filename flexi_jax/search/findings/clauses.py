"""What a finding is made of."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from flexi_jax.codes.attributes import Levels, OtherLevels, Range, Term
from flexi_jax.measures.contrast import INTERVAL_LENGTH, set_length
from flexi_jax.search.covers import Cover


class Clause(NamedTuple):
    term: Term
    cover: Cover

    @property
    def length(self) -> float:
        """How much there is to read, in plain conditions."""
        if isinstance(self.term, Levels | OtherLevels):
            return set_length(len(self.term.levels), isinstance(self.term, OtherLevels))
        is_closed = isinstance(self.term, Range) and None not in (self.term.lower, self.term.upper)
        return INTERVAL_LENGTH if is_closed else 1


@dataclass(frozen=True, eq=False)
class Conjunction:
    """At most one clause per attribute."""

    clauses: tuple[Clause, ...]
    cover: Cover

    @classmethod
    def of(cls, clauses: list[Clause]) -> "Conjunction":
        return cls(tuple(clauses), reduce(np.bitwise_and, (x.cover for x in clauses)))

    def refined(self, clause: Clause) -> "Conjunction":
        return Conjunction((*self.clauses, clause), self.cover & clause.cover)

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(clause.term for clause in self.clauses)

    @property
    def length(self) -> float:
        return sum(clause.length for clause in self.clauses)


class Goal(NamedTuple):
    """One output, in one direction."""

    output: int
    sign: float


class Finding(NamedTuple):
    rule: Conjunction
    goal: Goal
