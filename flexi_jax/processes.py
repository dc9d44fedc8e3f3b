"""What host code needs to run alike on one process and on several that each hold some rows."""

from collections.abc import Callable
from typing import Any, TypeVar

# Returns every process's value, in process order. All processes must call it in step.
Gather = Callable[[Any], list[Any]]
T = TypeVar("T")


def alone(x: Any) -> list:
    return [x]


def together(work: Callable[[], T], gather: Gather) -> T:
    """Does local work. If it meets bad input on any process, every process raises."""
    if gather is alone:
        return work()
    own: Exception | None = None
    try:
        outcome = work()
    except (ValueError, TypeError) as error:
        own = error
    kind = TypeError if isinstance(own, TypeError) else ValueError
    failures = gather(own and (kind, str(own)))
    if own is not None:
        raise own
    for process, failure in enumerate(failures):
        if failure is not None:
            raise failure[0](f"{failure[1]} (on process {process})")
    return outcome


def check_agreement(named: dict[str, Any], gather: Gather) -> None:
    """Raises on every process, unless all of them pass equal values."""
    first, *others = gather(named)
    for what, value in first.items():
        if any(other[what] != value for other in others):
            raise ValueError(f"the processes have different {what}; pass the same ones to each")
