"""The ten calls, as the arguments of `fx.mine`."""

from typing import Any

import pandas as pd

N_ROWS = 4000


def ten_calls(data: pd.DataFrame, target: str, positive: str, number: str) -> dict[str, Any]:
    first = {"data": data, "target": target, "positive": positive}
    changes: dict[str, dict[str, Any]] = {
        "first": {},
        "the same again": {},
        "three quarters of the rows": {"data": data.head(3 * len(data) // 4)},
        "a quarter of the rows": {"data": data.head(len(data) // 4)},
        "another measure": {"measure": "binomial"},
        "a numeric target": {"target": number, "positive": None},
        "depth 4": {"depth": 4},
        "depth 2": {"depth": 2},
        "a beam of 10": {"beam_width": 10},
        "top_k=100": {"top_k": 100},
    }
    return {name: first | change for name, change in changes.items()}
