"""The shape of the device's calls. Each distinct layout is a set of programs."""

from typing import NamedTuple

from flexi_jax.backends import Backend
from flexi_jax.kernels.candidates import RANGE_FIELDS
from flexi_jax.primitives import next_power_of_two, round_up

SHELF_SLOTS = 32  # the slots that lie in one array on the device


class Layout(NamedTuple):
    n_codes: int
    block_slots: int  # slots per histogram
    lanes: int  # row sets per histogram
    backend: Backend
    page: int = 64  # rules whose covers are made side by side; a multiple of `lanes`
    depth: int = 4  # conditions per rule, padding included
    fields: int = RANGE_FIELDS  # per condition
    pool: int = 2048  # candidates that a level keeps
    seen: int = 1024  # covers that a search remembers

    def enlarged(self, depth: int, n_seen: int, pool: int = 0) -> "Layout":
        """With room for at least so much. Sizes rise in large steps, so that few are compiled."""
        return self._replace(
            depth=max(self.depth, round_up(depth, 4)),
            seen=max(self.seen, next_power_of_two(n_seen)),
            pool=max(self.pool, next_power_of_two(pool)),
        )
