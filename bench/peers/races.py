"""What the speed benchmark measures. Our outcomes come as lists, with one per interpreter."""

from dataclasses import dataclass

from bench.peers.outcome import Outcome
from bench.tasks import Task


@dataclass(frozen=True)
class MiningRace:
    task: Task
    paper: list[Outcome]
    default: list[Outcome]
    peers: dict[str, Outcome]
    subdisc_strategy: str | None


@dataclass(frozen=True)
class BinningRace:
    shape: tuple[int, int]
    ours: list[Outcome]
    peer: Outcome | None
