"""Coded columns, and the terms that rules over them are made of.

An ordered attribute fills one slot of byte codes. A nominal one fills as many as its levels need.
The last code of a slot is for missing values, and the one before it for levels kept elsewhere.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.codes.grid import Gap, Grid

N_CODES = 256  # of a slot, unless a target of very many classes leaves room for fewer
Values = tuple[Annotated[np.ndarray, "m"], Annotated[np.ndarray, "m"] | None]  # and where missing


@dataclass(frozen=True)
class Picking:
    """Reads a column, and can give some rows of it for less, as a device's column can."""

    whole: Callable[[], Values]
    at: Callable[[Annotated[np.ndarray, "n"]], Annotated[np.ndarray, "n"]]

    def __call__(self) -> Values:
        return self.whole()


@dataclass(frozen=True, eq=False)
class Ordered:
    slots: list[Annotated[np.ndarray, "m"]]
    grid: Grid
    extremes: Annotated[np.ndarray, "2"]
    read: Callable[[], Values]  # again, so that no copy of the table is kept

    def positions(self, n_codes: int) -> Annotated[np.ndarray, "codes 2"]:
        """The smallest and largest value of each code, with the finite range mapped to [0, 1]."""
        lowest = np.append(self.extremes[:1], self.grid.above)
        highest = np.append(self.grid.below, self.extremes[1:])
        ends = np.stack([lowest, highest], axis=1).astype(np.longdouble) / 2
        finite = ends[np.isfinite(ends)]
        positions = np.ones((n_codes, 2), np.float32)
        if len(finite) and np.ptp(finite) > 0:
            positions[: len(ends)] = ((ends - finite.min()) / np.ptp(finite)).clip(0, 1)
        return positions

    def values_at(self, rows: Annotated[np.ndarray, "n"]) -> Annotated[np.ndarray, "n"]:
        """All processes must ask in step, as for `read`."""
        if isinstance(self.read, Picking):
            return self.read.at(rows).astype(self.extremes.dtype, copy=False)
        return self.read()[0].take(rows)

    def mask(self, term: "Range") -> Annotated[np.ndarray, "m"]:
        """Any gap can be a bound. The codes decide for all rows but those of the bounds' own."""
        codes, gaps = self.slots[0], (term.lower, term.upper)
        first = 0 if term.lower is None else int(np.searchsorted(self.grid.below, term.lower[0]))
        last = len(self.grid.below)
        last = last if term.upper is None else int(np.searchsorted(self.grid.below, term.upper[0]))
        mask = (codes >= first) & (codes <= last)
        if ends := [code for code, gap in zip((first, last), gaps, strict=True) if gap is not None]:
            rows = np.flatnonzero((codes == ends[0]) | (codes == ends[-1]))
            values, inside = self.values_at(rows), np.ones(len(rows), bool)
            if term.lower is not None:
                inside &= values > term.lower[0]
            if term.upper is not None:
                inside &= values <= term.upper[0]
            mask[rows] = inside
        return mask


@dataclass(frozen=True, eq=False)
class Nominal:
    slots: list[Annotated[np.ndarray, "m"]]
    n_levels: int  # those that are frequent enough for a subgroup
    levels_per_slot: int

    def joined(self, slot_codes: int, n_codes: int) -> Annotated[np.ndarray, "m"]:
        """All slots as one column of `n_codes`, whose last two codes mean what a slot's do."""
        codes = np.full(len(self.slots[0]), n_codes - 2, np.min_scalar_type(n_codes - 1))
        for index, slot in enumerate(self.slots):
            own = slot < self.levels_per_slot
            codes[own] = slot[own].astype(codes.dtype) + index * self.levels_per_slot
        codes[self.slots[0] == slot_codes - 1] = n_codes - 1
        return codes


Attribute = Ordered | Nominal


def whole_codes(attribute: Attribute) -> tuple[Annotated[np.ndarray, "m"], int]:
    """An attribute with slots of `N_CODES` as one column, and its number of codes."""
    if not isinstance(attribute, Nominal) or len(attribute.slots) == 1:
        return attribute.slots[0], N_CODES
    return attribute.joined(N_CODES, attribute.n_levels + 2), attribute.n_levels + 2


class Range(NamedTuple):
    """The values between two gaps, where None is open. A nominal attribute has only both open."""

    attribute: int
    lower: Gap | None
    upper: Gap | None


class Levels(NamedTuple):
    attribute: int
    levels: tuple[int, ...]


@dataclass(frozen=True)
class OtherLevels:
    """The known values of a nominal attribute, but for some levels."""

    attribute: int
    levels: tuple[int, ...]


class Absent(NamedTuple):
    attribute: int


Term = Range | Levels | OtherLevels | Absent
