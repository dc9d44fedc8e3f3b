"""The rows that reported rules select, as bitsets on the host."""

from typing import Annotated

import numpy as np

Cover = Annotated[np.ndarray, "words"]


def count_rows(bits: Annotated[np.ndarray, "... words"]) -> Annotated[np.ndarray, "..."]:
    return np.bitwise_count(bits.view(np.uint64)).sum(-1, dtype=np.uint32)
