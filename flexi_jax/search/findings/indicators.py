"""What least squares needs to know of some rules' rows. A rule's sums are made only once."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from flexi_jax.search.controls import Controls
from flexi_jax.search.covers import Cover
from flexi_jax.search.findings.clauses import Conjunction
from flexi_jax.search.findings.rows import LANES, DeviceRows, PlacedResiduals


@dataclass(eq=False)
class KnownSums:
    """For one search, by the keys of rules. The rows of two rules have the union of their keys."""

    rows: DeviceRows
    all_rows: Conjunction
    weights: dict[frozenset, float] = field(default_factory=dict)
    by_level: dict[frozenset, np.ndarray] = field(default_factory=dict)
    by_output: dict[int, dict[frozenset, float]] = field(default_factory=lambda: defaultdict(dict))
    # Only those of the latest fit, since they grow with the rows.
    residuals: dict[tuple, PlacedResiduals] = field(default_factory=dict)


class Indicators:
    """All rows are added as the last rule, so sums have k + 1 entries."""

    def __init__(self, rules: Sequence[Conjunction], known: KnownSums) -> None:
        self.rules, self._known = [*rules, known.all_rows], known

    def sums(self, output: int) -> Annotated[np.ndarray, "k+1"]:
        """Of an output's weighted values."""
        rows = self._known.rows

        def add_up(covers: list[Cover]) -> np.ndarray:
            return rows.sums(rows.output(output).weighted, rows.place_covers(covers), len(covers))[
                1
            ]

        return _looked_up(self._known.by_output[output], self._with([self._known.all_rows]), add_up)

    def sizes(self) -> Annotated[np.ndarray, "k+1"]:
        return self._weigh([self._known.all_rows])

    def overlaps(self, others: "Indicators") -> Annotated[np.ndarray, "k+1 j+1"]:
        return self._weigh(others.rules).reshape(len(self.rules), -1)

    def level_sums(self, controls: Controls) -> Annotated[np.ndarray, "k+1 levels"]:
        known, pairs = self._known, self._with([self._known.all_rows])
        return _looked_up(known.by_level, pairs, lambda x: list(map(known.rows.weigh_levels, x)))

    def _weigh(self, others: list[Conjunction]) -> np.ndarray:
        return _looked_up(self._known.weights, self._with(others), self._known.rows.weigh)

    def _with(self, others: list[Conjunction]) -> list[tuple[Conjunction, Conjunction]]:
        return [(rule, other) for rule in self.rules for other in others]


def _looked_up(
    known: dict[frozenset, Any],
    pairs: list[tuple[Conjunction, Conjunction]],
    measure: Callable[[list[Cover]], Any],
) -> np.ndarray:
    """A figure for the rows that each pair shares. Those that are not yet known are measured."""
    keys = [first.key | second.key for first, second in pairs]
    new = [*{key: pair for key, pair in zip(keys, pairs, strict=True) if key not in known}.items()]
    for start in range(0, len(new), LANES):
        part = new[start : start + LANES]
        figures = measure([first.cover & second.cover for _, (first, second) in part])
        known.update(zip((key for key, _ in part), figures, strict=True))
    return np.array([known[key] for key in keys])
