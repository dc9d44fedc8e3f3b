"""The ten tasks on which we meet our peers: five tables, each with WRAcc and with z-score.

The targets follow one rule, fixed before any run. WRAcc takes the set's class, and where that has
more than two values, the commonest. Z-score takes the first numeric column in the file's order.
All other columns are attributes. The flights have one outcome, the arrival delay, for both.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bench import datasets

TABLES = ("adult", "bank", "satimage", "gesture", "flights")
MEASURE_TITLES = {"wracc": "WRAcc", "zscore": "z-score"}

CLASS_COLUMNS = {"adult": "income", "bank": "y", "satimage": "class", "gesture": "Phase"}
POSITIVE_CLASSES = {"adult": ">50K", "bank": "yes"}
LATE_MINUTES = 15
KNOWN_BEFORE_DEPARTURE = [
    "month",
    "day",
    "weekday",
    "sched_dep_time",
    "sched_arr_time",
    "carrier",
    "origin",
    "dest",
    "distance",
]


@dataclass(frozen=True, eq=False)
class Task:
    table: str
    data: pd.DataFrame
    target: str
    positive: str | None = None  # None for a numeric target

    @property
    def measure(self) -> str:
        return "zscore" if self.positive is None else "wracc"

    @property
    def title(self) -> str:
        return f"{self.table}, {MEASURE_TITLES[self.measure]}"


def load_tasks(folder: Path, tables: Iterable[str] = TABLES) -> list[Task]:
    """Both tasks of each table. Raises `datasets.AbsentDataset` before any work is done."""
    return [
        task
        for name in tables
        for task in (_flight_tasks() if name == "flights" else _uci_tasks(name, folder))
    ]


def credit_line(tables: Iterable[str]) -> str:
    credits = (
        datasets.FLIGHTS_CREDIT if name == "flights" else datasets.DATASETS[name].credit
        for name in tables
    )
    return f"Data: {'; '.join(credits)}."


def _uci_tasks(name: str, folder: Path) -> Iterator[Task]:
    title, data = datasets.DATASETS[name].title, datasets.load(name, folder)
    commonest = data[CLASS_COLUMNS[name]].mode()[0]
    yield Task(title, data, CLASS_COLUMNS[name], POSITIVE_CLASSES.get(name, commonest))
    yield Task(title, data, data.select_dtypes("number").columns[0])


def _flight_tasks() -> Iterator[Task]:
    flights = datasets.flights().dropna(subset="arr_delay").reset_index(drop=True)
    flights["weekday"] = pd.to_datetime(flights[["year", "month", "day"]]).dt.day_name()
    attributes, delay = flights[KNOWN_BEFORE_DEPARTURE], flights["arr_delay"]
    late = np.where(delay > LATE_MINUTES, "yes", "no")
    yield Task("Flights", attributes.assign(late=late), "late", "yes")
    yield Task("Flights", attributes.assign(arr_delay=delay), "arr_delay")
