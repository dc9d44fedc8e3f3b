"""Whether a line names the columns, and a distinct name for each."""

from collections.abc import Iterable

import pandas as pd

from flexi_jax.cli.reading.messages import warn
from flexi_jax.cli.reading.patterns import TEXT, contains, matches

_NUMBER_OR_DATE = r"[-+]?[.,]?\d[\d.,/: -]*([eE][-+]?\d+)?"


def heads_values(line: pd.Series, below: pd.DataFrame) -> bool:
    """A word above a column of numbers is the surest sign of a header."""
    line = line.fillna("").astype(TEXT)
    is_word = contains(line, r"\pL") & ~matches(line, f"NA|{_NUMBER_OR_DATE}")
    return any(matches(below[x], _NUMBER_OR_DATE).mean() > 0.5 for x in line.index[is_word])


def looks_like_data(line: pd.Series, below: pd.DataFrame) -> bool:
    if heads_values(line, below):
        return False
    line = line.fillna("").astype(TEXT)
    return matches(line, _NUMBER_OR_DATE).any() or below.eq(line).any().mean() > 0.5


def name_columns(positions: pd.Index, given: Iterable[str] | None) -> dict[int, str]:
    if given is None:
        return {position: f"column{position + 1}" for position in positions}
    labels = pd.Series(list(given), dtype=TEXT).str.normalize("NFC").str.split().str.join(" ")
    if len(labels) != len(positions):
        raise ValueError(f"--names gives {len(labels)} names for {len(positions)} columns")
    names: dict[int, str] = {}
    taken, used = set(labels), set()
    for position, label in zip(positions, labels, strict=True):
        name = label
        if not label or label in used:
            name = f"{label or 'column'}{'_' if label else ''}{position + 1}"
            while name in taken:
                name += "_"
            problem = f"repeats the name {label!r}" if label else "has no name"
            warn(f"column {position + 1} {problem}; it is called {name!r}")
        names[position] = name
        used.add(name)
    return names
