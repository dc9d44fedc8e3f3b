"""Two months of a shop's visits, in which one known thing has changed."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

ROWS = 40_000
CHANNELS = ("direct", "email", "paid", "search")
_SHARES = {"usual": (0.3, 0.2, 0.2, 0.3), "more paid": (0.1875, 0.125, 0.5, 0.1875)}
_RATES = {"direct": 0.3, "email": 0.34, "paid": 0.1, "search": 0.26, "partner": 0.05}


class Case(NamedTuple):
    """What is different in the second month."""

    segments: tuple[str, ...] = ()  # the right report
    shares: str = "usual"
    new_share: float = 0.0  # of the channel "partner"
    # From the rates of conversion, and the visits, to the new rates.
    rates: Callable[[np.ndarray, pd.DataFrame], np.ndarray] = lambda rates, visits: rates


def _halved(query: str) -> Callable[[np.ndarray, pd.DataFrame], np.ndarray]:
    return lambda rates, visits: np.where(visits.eval(query), rates / 2, rates)


_IOS_NORTH = _halved("device == 'ios' and region == 'north'")
PLANTED = {
    "Mix alone": Case(("channel = paid",), "more paid"),
    "Rate alone": Case(("device = ios and region = north",), rates=_IOS_NORTH),
    "Both": Case(("channel = paid", "device = ios and region = north"), "more paid", 0, _IOS_NORTH),
    "Simpson's reversal": Case(("channel = paid",), "more paid", rates=lambda x, _: x + 0.02),
    "A new level": Case(("channel = partner",), new_share=0.1),
    "A numeric range": Case(("30 < age <= 45",), rates=_halved("30 < age <= 45")),
}
EVEN = {
    "No change": Case(),
    "All up by 5 points": Case(rates=lambda rates, visits: rates + 0.05),
    "All up by 30%": Case(rates=lambda rates, visits: rates * 1.3),
}


def make_visits(case: Case, seed: int, n_rows: int = ROWS) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    later = random.random(n_rows) < 0.5
    first, second = (random.choice(CHANNELS, n_rows, p=_SHARES[x]) for x in ("usual", case.shares))
    second = np.where(random.random(n_rows) < case.new_share, "partner", second)
    visits = pd.DataFrame(
        {
            "month": later + 1,
            "channel": np.where(later, second, first),
            "device": random.choice(["android", "desktop", "ios"], n_rows),
            "region": random.choice(["east", "north", "south"], n_rows),
            "age": random.integers(18, 80, n_rows),
            "minutes": random.lognormal(1, 1, n_rows).round(1),
        }
    )
    rates = visits["channel"].map(_RATES).to_numpy() * np.where(visits["minutes"] > 5, 1.4, 1)
    bought = random.random(n_rows) < np.where(later, case.rates(rates, visits), rates)
    return visits.assign(bought=bought)


def is_right(segments: Iterable, case: Case) -> bool:
    """Whether a report has the planted rules and no others."""
    return sorted(map(str, segments)) == sorted(case.segments)
