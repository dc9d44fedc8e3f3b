"""What one contender achieved on one task."""

import json
from dataclasses import dataclass, field
from statistics import median
from typing import Self

import numpy as np

from bench.peers.rules import Rule


@dataclass(frozen=True)
class Outcome:
    software: str
    time_limit: float
    seconds: list[float] = field(default_factory=list)  # one entry per call that ended in time
    rules: list[Rule] = field(default_factory=list)
    peak_bytes: int = 0

    @property
    def timed_out(self) -> bool:
        return not self.seconds

    @property
    def first(self) -> float:
        """Seconds for the first call; after a time-out, the limit as a lower bound."""
        return self.time_limit if self.timed_out else self.seconds[0]

    @property
    def warm(self) -> float:
        """Median seconds for the later calls. A single call serves as both first and warm."""
        return median(self.seconds[1:] or [self.first])

    def to_json(self) -> str:
        return json.dumps(vars(self), default=np.generic.item)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"rules": [Rule.from_json(rule) for rule in fields["rules"]]})
