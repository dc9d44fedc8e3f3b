"""Which columns are the targets. The rule was fixed before any run, and never reads a result."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bench.datasets import DATASETS

MEASURES = {"wracc": "WRAcc", "zscore": "z-score", "kl": "kl", "hd": "hd", "qr": "qr"}

# Each set's usual class, or else its first nominal column. Naval has neither, and Network's only
# nominal column is an identifier, so a small count stands in.
CLASSES = {
    "adult": "income",
    "bank": "y",
    "bike": "season",
    "covertype": "Cover_Type",
    "covertype_sample": "Cover_Type",
    "drive": "class",
    "gesture": "Phase",
    "letter": "lettr",
    "network": "diameter",
    "satimage": "class",
    "turkiye": "instr",
    "year": "year",
}
# The names of further columns whose numbers are labels.
LABELS = {
    "bike": "yr|mnth|holiday|weekday|workingday|weathersit",
    "covertype": "Wilderness_Area.*|Soil_Type.*",
    "covertype_sample": "Wilderness_Area.*|Soil_Type.*",
    "turkiye": "class",
}
IDENTIFIERS = {"bike": ["dteday"], "network": ["pathway"]}


@dataclass(frozen=True, eq=False)
class Problem:
    """A table, with the targets of one measure. All other columns are attributes."""

    name: str
    data: pd.DataFrame
    measure: str
    targets: list[str]
    positive: str | None = None

    @property
    def title(self) -> str:
        return DATASETS[self.name].title

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the data and the targets."""
        digest = hashlib.sha256(repr((list(self.data), self.targets, self.positive)).encode())
        digest.update(pd.util.hash_pandas_object(self.data, index=False).to_numpy().tobytes())
        return digest.hexdigest()[:12]


def problems_of(name: str, table: pd.DataFrame) -> list[Problem]:
    """One problem for each measure that the set has a target for."""
    data = table.drop(columns=IDENTIFIERS.get(name, []))
    data = data.loc[:, data.nunique() > 1]
    numbers = data.select_dtypes("number").columns
    labelled = numbers.str.fullmatch(LABELS.get(name, "")) | (numbers == CLASSES.get(name))
    numeric = list(numbers[~labelled])
    nominal = [column for column in data if column not in numeric]
    data = data.astype(dict.fromkeys(nominal, str)).astype(dict.fromkeys(nominal, "category"))

    problems = [Problem(name, data, "zscore", numeric[:1]), Problem(name, data, "qr", numeric[::2])]
    if name in CLASSES:
        sizes = data[CLASSES[name]].value_counts(sort=False)
        positive = sizes.idxmin() if len(sizes) == 2 else sizes.idxmax()
        problems.append(Problem(name, data, "wracc", [CLASSES[name]], positive))
        problems += [Problem(name, data, measure, nominal) for measure in ("kl", "hd")]
    return problems
