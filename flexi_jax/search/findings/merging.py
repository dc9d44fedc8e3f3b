"""Two findings as one, where they differ only in their levels of one column."""

from itertools import combinations

from flexi_jax.codes.attributes import Levels
from flexi_jax.search.findings.clauses import Conjunction, Finding, term_key
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.model import Model


def merged(model: Model, columns: Columns, z: float) -> Model | None:
    """The model with one pair merged, if neither of the two would then add anything."""
    for (i, first), (j, second) in combinations(enumerate(model.findings), 2):
        if first.goal == second.goal and (rule := _union(first.rule, second.rule, columns)):
            union = Finding(rule, first.goal)
            beside_second, beside_first = model.replacing(i, union), model.replacing(j, union)
            if max(beside_second.evidence[j], beside_first.evidence[i]) < z:
                return beside_second.replacing(j)
    return None


def _union(first: Conjunction, second: Conjunction, columns: Columns) -> Conjunction | None:
    shared = first.key & second.key
    own = [[term for term in x.terms if term_key(term) not in shared] for x in (first, second)]
    match own:
        case [[Levels() as a], [Levels() as b]] if a.attribute == b.attribute:
            joined = Levels(a.attribute, tuple(sorted({*a.levels, *b.levels})))
            return columns.rule(joined if term is a else term for term in first.terms)
    return None
