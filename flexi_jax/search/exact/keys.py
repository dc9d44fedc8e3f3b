"""A condition as one integer, so that the exact search can sort and compare whole rules."""

from typing import Annotated

import numpy as np

from flexi_jax.kernels.candidates import Candidates, Rules
from flexi_jax.search.coded import CodedTable


def make_keys(slot: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The keys of the conditions start <= code < end. The key 0 pads a rule."""
    return (slot.astype(np.int64) + 1) << 18 | start << 9 | end


def as_rules(keys: Annotated[np.ndarray, "n length"], table: CodedTable) -> Rules:
    rules = Candidates.blank(len(keys), max(table.layout.depth, keys.shape[1])).rules
    attribute, first_code = np.moveaxis(table.names[(keys >> 18) - 1], -1, 0)
    conditions = np.stack(
        [attribute, first_code + (keys >> 9 & 511), first_code + (keys & 511)], -1
    )
    np.copyto(rules[:, : keys.shape[1]], conditions, where=keys[..., None] > 0)
    return rules
