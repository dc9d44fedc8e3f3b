"""When a search stops early, and when it is not worth starting."""

import math
import time

from flexi_jax.checks import warn
from flexi_jax.phrases import by_front, option, phrase
from flexi_jax.processes import Gather
from flexi_jax.search.runner import Runner

# A step adds one row to a cube, or sums up one cell. A CPU core takes a few nanoseconds for it.
_MOST_STEPS = 2 * 10**12
_SECONDS_TO_JUDGE, _LONG_SECONDS = 5.0, 600.0
_REMEDY = phrase(
    "lower {} or {}, leave columns out, or set a {}",
    option("depth"),
    option("n_initial_bins"),
    option("time_limit"),
)


class SearchLimits:
    """With several processes, only a verdict that all of them share may stop one."""

    def __init__(self, time_limit: float | None, gather: Gather) -> None:
        self._gather, self._alone = gather, len(gather(None)) == 1
        self._warns = self._refuses = time_limit is None
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._abandoned = False

    def must_stop(self) -> bool:
        """Any thread may ask at any time, since this exchanges nothing."""
        return self._abandoned or (self._alone and time.monotonic() > self._deadline)

    def all_must_stop(self) -> bool:
        """All processes must ask in step."""
        return any(self._gather(time.monotonic() > self._deadline))

    def abandon(self) -> None:
        """Let the threads end, as after Ctrl-C."""
        self._abandoned = True

    def refuse_if_hopeless(self, n_steps: int, n_rules: int) -> None:
        if self._refuses and n_steps > _MOST_STEPS:
            raise ValueError(
                f"an exact search of these {n_rules:,} rules would take a CPU an hour or more; "
                f"{_REMEDY} ({by_front('math.inf', 'inf')} to search on regardless)"
            )

    def warn_if_long(self, seconds: float, share_done: float, n_rules: int) -> None:
        if self._warns and seconds > _SECONDS_TO_JUDGE and seconds > _LONG_SECONDS * share_done:
            self._warns, minutes = False, seconds / share_done / 60
            left = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
            warn(f"at this pace, the exact search of {n_rules:,} rules takes {left}; {_REMEDY}")


class Pace:
    """Shows how many of the remaining cubes are done, and warns if they take long."""

    def __init__(
        self, n_cubes: int, share: float, limits: SearchLimits, runner: Runner, n_rules: int
    ) -> None:
        self._n_cubes, self._share, self._n_rules = n_cubes, share, n_rules
        self._limits, self._runner = limits, runner
        self._start, self._done = time.monotonic(), 0

    def advance(self, n_cubes: int) -> None:
        self._done += n_cubes
        self._runner.advance(self._share * (n_cubes / self._n_cubes))
        seconds = time.monotonic() - self._start
        self._limits.warn_if_long(seconds, self._done / self._n_cubes, self._n_rules)
