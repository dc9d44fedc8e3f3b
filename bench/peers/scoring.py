"""The one scorer for everybody's rules: plain NumPy, in float64, with no code of the library."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from bench.peers.rules import Condition, Rule
from bench.tasks import Task

COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


class Scorer:
    """Rates rules on the rows of one task."""

    def __init__(self, task: Task) -> None:
        self._task = task
        target = task.data[task.target]
        y = (target if task.positive is None else target == task.positive).to_numpy(dtype=float)
        self._centred, self._deviation = y - y.mean(), y.std()
        # Long result lists repeat the same few conditions.
        self._rows_meeting = lru_cache(maxsize=256)(self._test)

    def cover(self, rule: Rule) -> np.ndarray:
        cover = np.ones(len(self._centred), dtype=bool)
        for condition in rule.conditions:
            cover &= self._rows_meeting(condition)
        return cover

    def quality(self, rule: Rule) -> float:
        """WRAcc = s/m (mean_S - mean), or z = sqrt(s) (mean_S - mean) / sd; 0 on no rows."""
        cover = self.cover(rule)
        support = np.count_nonzero(cover)
        if support == 0:
            return 0.0
        excess = self._centred.compress(cover).sum()
        if self._task.measure == "wracc":
            return float(excess / len(cover))
        return float(excess / np.sqrt(support) / self._deviation)

    def mean_quality(self, rules: Sequence[Rule], places: int) -> float:
        """The mean over the first `places` rules, where a missing place counts 0."""
        return sum(map(self.quality, rules[:places])) / places

    def ranked(self, rules: Sequence[Rule]) -> list[Rule]:
        """Rules found on these very rows, best first, once their supports are confirmed."""
        for rule in rules:
            if (support := np.count_nonzero(self.cover(rule))) != rule.support:
                raise ValueError(f"{self._task.title}: {rule} selects {support} rows")
        return sorted(rules, key=self.quality, reverse=True)

    def _test(self, condition: Condition) -> np.ndarray:
        column: pd.Series = self._task.data[condition.column]
        match condition.operator:
            case "missing":
                return column.isna().to_numpy()
            case "present":
                return column.notna().to_numpy()
            case "in":
                return column.isin(condition.value).to_numpy()
        return COMPARISONS[condition.operator](column.to_numpy(dtype=float), condition.value)


def jaccard(first: np.ndarray, second: np.ndarray) -> float:
    union = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / union if union else 1.0
