"""A score on rows with a known target: its ranking, its calibration and its stability."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from flexi_jax.codes.census import take_census
from flexi_jax.display import Cells, Page, Printed, as_frame, as_records, figures, texts
from flexi_jax.display.numbers import or_undefined, percent
from flexi_jax.processes import Gather, alone
from flexi_jax.results.bins.outcome import Outcome, auc_and_ks
from flexi_jax.results.bins.stability import PSI_THRESHOLDS, stability_index
from flexi_jax.results.scorecard.points import Scaling

_N_BANDS = 10


class Bands(NamedTuple):
    """Ranges of the score that held about a tenth each of the rows that the card was made on."""

    bounds: tuple[int, ...]  # the highest score of each band but the last
    sizes: tuple[float, ...]

    @classmethod
    def of(
        cls, scores: Annotated[np.ndarray, "m"], weights: np.ndarray | None, gather: Gather = alone
    ) -> Self:
        own = take_census(scores, weights)
        values, mass = take_census(*map(np.concatenate, zip(*gather(tuple(own)), strict=True)))
        values, below = values[mass > 0], mass[mass > 0].cumsum()
        last = np.unique(np.searchsorted(below, below[-1] * np.arange(1, _N_BANDS) / _N_BANDS))
        last = last[last < len(values) - 1]
        sizes = np.diff(below[[*last, -1]], prepend=0)
        return cls(tuple(values[last].tolist()), tuple(sizes.tolist()))

    def numbers(self, scores: Annotated[np.ndarray, "m"]) -> Annotated[np.ndarray, "m"]:
        return np.searchsorted(self.bounds, scores)

    @property
    def labels(self) -> list[str]:
        if not self.bounds:
            return ["any"]
        inner = (
            f"{a + 1} to {b}" if a + 1 < b else f"{b}" for a, b in itertools.pairwise(self.bounds)
        )
        return [f"up to {self.bounds[0]}", *inner, f"from {self.bounds[-1] + 1}"]


class Band(NamedTuple):
    """The rows in one range of the score. Rates are NaN if there are none."""

    scores: str
    rows: int
    share: float
    share_before: float | None
    predicted: float
    rate: float


@dataclass(frozen=True, repr=False)
class Validation(Printed):
    """It prints as a table of bands, with the predicted rate of events beside the actual one.

    Attributes:
        auc: the chance that a non-event scores higher than an event; a tie counts as half.
        ks: the widest gap between the two classes' cumulative shares.
        brier: the mean squared error of the probabilities.
        predicted, rate: the mean probability, and the share of events.
        psi: the population stability index of the score; None for a card that has seen no rows.
    """

    n_rows: int
    auc: float
    ks: float
    brier: float
    predicted: float
    rate: float
    psi: float | None
    bands: tuple[Band, ...]
    library: str

    @property
    def gini(self) -> float:
        return 2 * self.auc - 1

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per band."""
        return as_records(self._by_field())

    def to_frame(self, library: str | None = None) -> Any:
        """The records as a "pandas", "polars" or "pyarrow" table; by default, like the input."""
        return as_frame(self._by_field(), library, self.library)

    def page(self) -> Page:
        found, shown = self._by_field(), or_undefined(percent)
        cells = [
            texts("score", found["scores"]),
            figures("rows", (f"{rows:,}" for rows in found["rows"])),
            figures("share", map(shown, found["share"])),
            *[figures("was", map(shown, found["share_before"]))] * (self.psi is not None),
            figures("predicted", map(shown, found["predicted"])),
            Cells("rate", [[shown(rate)] for rate in found["rate"]], "key figure"),
        ]
        sentences = [
            f"The card predicts a rate of {percent(self.predicted)}, and it is "
            f"{percent(self.rate)}. The Brier score is {self.brier:.4f}."
        ]
        if self.psi is not None:
            sentences.append(f"The score's PSI is {self.psi:.4f}. {PSI_THRESHOLDS}")
        ranking = f"AUC {self.auc:.3f}, Gini {self.gini:z.3f}, KS {self.ks:.3f}"
        return Page(f"The score on {self.n_rows:,} rows: {ranking}", cells, sentences)

    def _by_field(self) -> dict[str, list]:
        return {name: [getattr(band, name) for band in self.bands] for name in Band._fields}


def validate(
    scores: Annotated[np.ndarray, "m"],
    outcome: Outcome,
    scaling: Scaling,
    before: Bands | None,
    library: str,
) -> Validation:
    # Whole scores take few values, and every figure follows from the counts at each.
    values = take_census(scores).values
    good, bad, rows = outcome.count(np.searchsorted(values, scores), len(values))
    risk, total = scaling.probability(values), outcome.total
    bands = before or Bands.of(scores, outcome.weights)
    rows, sizes, expected, events = (
        np.bincount(bands.numbers(values), x, len(bands.sizes))
        for x in (rows, good + bad, risk * (good + bad), bad)
    )
    was = [None if before is None else size / sum(bands.sizes) for size in bands.sizes]
    rates = (np.array([expected, events]) / np.where(sizes > 0, sizes, np.nan)).tolist()
    by_band = bands.labels, rows.astype(int).tolist(), (sizes / total).tolist(), was, *rates
    return Validation(
        len(scores),
        *auc_and_ks(values, good, bad),
        brier=float(good @ risk**2 + bad @ (1 - risk) ** 2) / total,
        predicted=float(expected.sum()) / total,
        rate=float(bad.sum()) / total,
        psi=None if before is None else stability_index(before.sizes, sizes),
        bands=tuple(map(Band, *by_band)),
        library=library,
    )
