"""Any kind of table as its labels, its length, and a way to fetch one column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.processes import Gather


class Opened(NamedTuple):
    library: str
    labels: Sequence
    n_rows: int
    fetch: Callable[[int], Any]  # by the column's place: the library's own array, or a `Column`
    on_disk: bool = False  # and perhaps larger than memory
    check: Callable[[], None] | None = None  # raises if the source has changed since it was opened
    own_share: "Callable[[Gather], Opened] | None" = None  # of files that all processes name
    on_device: Mapping[int, DeviceColumn] = {}  # the numeric columns of JAX arrays, by place
    row_labels: Any = None  # the index of a pandas frame
