"""The groups that rows come in, and the bounds of a rule that they support."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import scipy

from flexi_jax.codes.attributes import Levels, Nominal, OtherLevels, Range, Term
from flexi_jax.measures.contrast import Moments, Sums
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.clustering import group_separation, intraclass
from flexi_jax.search.findings.columns import Columns
from flexi_jax.search.findings.rows import DeviceRows, PlacedResiduals


class Groups:
    """All figures are over all processes."""

    def __init__(
        self, codes: Annotated[np.ndarray, "m"], columns: Columns, rows: DeviceRows
    ) -> None:
        n_groups = int(max(columns.shards.gather(codes.max(initial=0)))) + 1
        self._columns, self._codes = columns, rows.place_codes(codes, n_groups)
        self._clumping = _clumping(codes.astype(np.intp), n_groups, columns, rows)
        self._last: tuple[PlacedResiduals, Sums] | None = None

    def excess_variances(self, residuals: PlacedResiduals) -> Annotated[np.ndarray, "attributes"]:
        """Moulton's estimate of each column's design effect, less 1.

        The search raises a column's critical z by it. Otherwise a column that is constant within
        groups would fill the beam with bounds that `supported` then refuses.
        """
        return intraclass(self._of_all_rows(residuals)) * self._clumping

    def evidence(
        self, residuals: PlacedResiduals, covers: Sequence[Cover], effects: np.ndarray
    ) -> list[float]:
        """The z of each cover against all other rows, with its effect given back to its rows."""
        everything, found = self._of_all_rows(residuals), []
        for cover, effect in zip(covers, effects, strict=True):
            inside = residuals.by_code(self._codes, cover)
            sides = Moments.of(inside).shifted(effect), Moments.of(everything - inside)
            found.append(group_separation(*map(np.array, sides)))
        return found

    def supported(
        self, rule: Conjunction, residuals: PlacedResiduals, z: float
    ) -> Conjunction | None:
        """The rule without the bounds that the groups do not support, the weakest going first."""
        while rule.terms:
            kept, margins = residuals.by_code(self._codes, rule.cover), []
            for parent, simpler, log_choices in self._bounds(rule.terms):
                cut = residuals.by_code(self._codes, self._columns.cover(parent) & ~rule.cover)
                margin = group_separation(kept, cut) - math.sqrt(z * z + 2 * log_choices)
                margins.append((margin, simpler))
            margin, simpler = min(margins, key=lambda pair: pair[0])
            if margin >= 0:
                return rule
            rule = self._columns.rule(simpler)
        return None

    def _of_all_rows(self, residuals: PlacedResiduals) -> Annotated[Sums, "k groups"]:
        if self._last is None or self._last[0] is not residuals:
            self._last = residuals, residuals.by_code(self._codes, self._columns.all_rows.cover)
        return self._last[1]

    def _bounds(self, terms: Sequence[Term]) -> Iterator[tuple[list[Term], list[Term], float]]:
        """For each bound: the rule whose rows it splits, the rule without it, and for a set of
        levels the logarithm of the number of sets that it was chosen from."""
        for place, term in enumerate(terms):
            others = [*terms[:place], *terms[place + 1 :]]
            present = Range(term.attribute, None, None)
            if isinstance(term, Range) and None not in (term.lower, term.upper):
                for half in (term._replace(lower=None), term._replace(upper=None)):
                    yield [*others, half], [*others, half], 0
            elif isinstance(term, Levels | OtherLevels):
                attribute = self._columns.attributes[term.attribute]
                assert isinstance(attribute, Nominal)
                k, j = attribute.n_levels, len(term.levels)
                # The critical z has paid for the choice of one level already.
                log_gamma = scipy.special.gammaln
                log_sets = log_gamma(k) - log_gamma(j + 1) - log_gamma(k - j + 1)
                yield [*others, present], others, max(log_sets, 0)
            elif isinstance(term, Range) and term != present:
                yield [*others, present], others, 0
            else:
                yield others, others, 0


def _clumping(
    groups: Annotated[np.ndarray, "m"], n_groups: int, columns: Columns, rows: DeviceRows
) -> Annotated[np.ndarray, "attributes"]:
    """The excess variance of each column's splits if each group's residuals were all equal.

    It is about 0 for a column that varies freely, and the size of a group less 1 for one that is
    constant within groups.
    """

    def total(own: np.ndarray) -> np.ndarray:
        return np.sum(columns.shards.gather(own), axis=0)

    sizes = total(np.bincount(groups, rows.weights, n_groups))

    def of_column(index: int) -> float:
        codes = columns.codes(index)[0].astype(np.float64)
        sums = total(np.bincount(groups, _times(codes, rows.weights), n_groups))
        mean = sums.sum() / sizes.sum()
        sums, codes = (
            sums - mean * sizes,
            _times(codes - mean, rows.weighting and rows.weighting.weights),
        )
        squares = total(np.vecdot(codes, _times(codes, rows.weighting and rows.weighting.trials)))
        return max(np.vecdot(sums, sums) / squares - 1, 0) if squares > 0 else 0

    return np.array(list(map(of_column, range(len(columns.attributes)))))


def _times(x: Annotated[np.ndarray, "m"], factors: np.ndarray | None) -> Annotated[np.ndarray, "m"]:
    return x if factors is None else x * factors
