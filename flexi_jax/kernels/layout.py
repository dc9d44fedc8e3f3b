"""The shape of the device's calls."""

from typing import NamedTuple

from flexi_jax.backends import Backend


class Layout(NamedTuple):
    n_codes: int
    block_slots: int
    lanes: int  # row sets side by side
    backend: Backend
