"""`scorecard`: from bins to whole points, by a logistic regression on their weights of evidence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Annotated, Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.binning.constraints import check_amount
from flexi_jax.checks import listed, suggestion
from flexi_jax.kernels.logistic import Derivatives, logistic_derivatives
from flexi_jax.mining.bins.options import in_rows
from flexi_jax.mining.options import check_progress
from flexi_jax.mining.plan import refuse_beyond_memory
from flexi_jax.mining.task import ColumnChoice, read_table
from flexi_jax.phrases import keyword
from flexi_jax.primitives import next_power_of_two, round_up
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.results.bins import BinTable
from flexi_jax.results.bins.bin import FEWEST_TRUSTED
from flexi_jax.results.bins.evaluation import Labelled, read_labelled
from flexi_jax.results.bins.stability import read_row_weights
from flexi_jax.results.scorecard import Scorecard
from flexi_jax.results.scorecard.points import Scaling, trusted_woe
from flexi_jax.results.scorecard.validation import Bands
from flexi_jax.runtime.chunks import Chunks
from flexi_jax.runtime.exchange import gather_from_processes, in_step
from flexi_jax.runtime.shards import Shards, row_mesh
from flexi_jax.search.logistic import fit_logistic
from flexi_jax.search.runner import Runner
from flexi_jax.table.frames import Table
from flexi_jax.table.target.sources import weights_again

_CHUNK_ROWS = 2**13  # their features stay in a CPU's cache, and their float32 sums are short
_SHARE_OF_A_STEP = 1 / 7  # of the progress bar, as few fits take more steps
_COLUMN_STEP, _FEWEST_BINS = 16, 16  # shapes are rounded up, so that cards share programs


@in_step
def scorecard(
    bins: BinTable,
    data: Any = None,
    points: float = 600,
    odds: float = 50,
    pdo: float = 20,
    *,
    target: Any = None,
    weights: Any = None,
    penalty: float = 1.0,
    small_bin_size: float = FEWEST_TRUSTED,
    coefficients: Mapping[Any, float] | None = None,
    intercept: float | None = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
) -> Scorecard:
    """Give each bin whole points, which add up to a score. More points are safer.

    No coefficient gets the wrong sign: a column whose points would run against its own event
    rates is left out, and the others are fitted without it.

    Args:
        bins: from `bin_table`, for a binary target.
        data: the rows to fit. With `coefficients`, they only set what a stable score looks like.
        points, odds: so many points stand for these odds of non-events to events.
        pdo: the points that double the odds.
        target, weights: by default the columns that they were; `weights=False` is for none.
        penalty: on the squared coefficients; it is 1 / C of scikit-learn's `LogisticRegression`.
        small_bin_size: a bin with fewer rows, or a lower share, is neutral: it gets 0 points.
        coefficients, intercept: in place of a fit, your own model of the event's log-odds on the
            weights of evidence. Each coefficient is at most 0.
        mesh, progress: as for `mine`.
    """
    mesh = row_mesh(mesh)
    gather: Gather = gather_from_processes if mesh and mesh.is_multi_process else alone

    def check() -> Scaling:
        _check_bins(bins)
        check_amount("penalty", penalty, "a number of at least 0")
        check_amount("small_bin_size", small_bin_size, "a number of rows, or a share below 1")
        check_progress(progress)
        if (coefficients is None) != (intercept is None):
            raise ValueError("your own model needs both coefficients and intercept; pass both")
        if data is None and coefficients is None:
            raise ValueError("there are no rows to fit; pass data, or your own coefficients")
        return Scaling.checked(points, odds, pdo)

    scaling = together(check, gather)
    check_agreement({"bins": bins.to_json() if gather is not alone else ""}, gather)
    check_agreement(
        {"options": (scaling, penalty, small_bin_size, coefficients, intercept)}, gather
    )
    trusted = float(in_rows(small_bin_size, sum(each.size for each in bins.columns[0])))
    card = None
    if coefficients is not None:
        own = _checked_coefficients(bins, coefficients)
        card = Scorecard.of(bins, own, _finite("intercept", intercept), scaling, trusted)
        if data is None:
            return card
    table, _, mesh, gather = read_table(data, ColumnChoice(), mesh)
    if card is not None:
        return replace(card, bands=_bands_without_target(card, table, weights, gather))

    rows = read_labelled(table, bins.target_description, target, weights, gather)
    shards = Shards.for_rows(len(rows.outcome.y), mesh, gather)
    d = round_up(len(bins) + 1, _COLUMN_STEP)
    needs = {"keep fewer columns with bins.select": 3 * d * shards.n_rows + 64 * d * d}
    refuse_beyond_memory(needs, {"spread the rows with mesh=": d * shards.run}, shards)
    with Runner(progress, threads=mesh is None) as runner:
        runner.stage("Reading")
        numbers = together(
            lambda: runner.map(rows.numbers, bins.columns, 1.0, shards.n_rows), gather
        )
        runner.stage("Fitting")
        woe = [trusted_woe(column, trusted) for column in bins.columns]
        fitted, *slopes = _fit(numbers, woe, rows, penalty, shards, runner).tolist()
    by_name = {name: 0.0 - slope for name, slope in zip(bins, slopes, strict=True)}
    card = Scorecard.of(
        replace(bins, description=rows.description), by_name, fitted, scaling, trusted
    )
    scores = card.add_up(dict(zip(bins, numbers, strict=True)).__getitem__, shards.n_rows)
    return replace(card, bands=Bands.of(scores, rows.outcome.weights, gather))


def _bands_without_target(card: Scorecard, table: Table, weights: Any, gather: Gather) -> Bands:
    def read() -> tuple[np.ndarray, np.ndarray | None]:
        given = weights_again(table, card.bins.target_description, weights, "bins")
        return card.scores_in(table), read_row_weights(table, given)

    return Bands.of(*together(read, gather), gather)


def _fit(
    numbers: Sequence[Annotated[np.ndarray, "m"]],
    woe: Sequence[Annotated[np.ndarray, "bins"]],
    rows: Labelled,
    penalty: float,
    shards: Shards,
    runner: Runner,
) -> Annotated[np.ndarray, "columns+1"]:
    """The intercept, and each column's slope on minus its weight of evidence."""
    n, outcome = len(woe) + 1, rows.outcome
    d, n_bins = round_up(n, _COLUMN_STEP), next_power_of_two(max(_FEWEST_BINS, *map(len, woe)))
    values = np.zeros((d, n_bins), np.float32)
    values[0] = 1  # the intercept is a column with one bin
    for row, own in zip(values[1:], woe, strict=False):
        row[: len(own)] = -own

    place, ones = Chunks(shards, _CHUNK_ROWS).place, np.ones(shards.n_rows, np.float32)
    mass = ones if outcome.weights is None else outcome.weights.astype(np.float32)
    chunks = list(
        zip(
            place([np.zeros(shards.n_rows, np.min_scalar_type(n_bins - 1)), *numbers], d),
            place([outcome.y.astype(np.float32)], None),
            place([mass], None),
            strict=True,
        )
    )

    def derivatives(point: np.ndarray) -> Derivatives:
        padded = np.pad(point, (0, d - n)).astype(np.float32)

        def of_chunks(part: list[tuple]) -> list[np.ndarray]:
            sums = [np.zeros(()), np.zeros(d), np.zeros((d, d))]
            for chunk in part:
                own = shards.local(logistic_derivatives(*chunk, values, padded, shards.mesh))
                sums = [total + np.asarray(x) for total, x in zip(sums, own, strict=True)]
            return sums

        parts = [chunks[start :: runner.n_threads] for start in range(runner.n_threads)]
        by_part = zip(*runner.map(of_chunks, parts, _SHARE_OF_A_STEP), strict=True)
        loss, gradient, hessian = (np.sum(own, axis=0) for own in by_part)
        return Derivatives(float(loss), gradient[:n], hessian[:n, :n])

    log_odds = math.log(outcome.overall[1] / outcome.overall[0])
    return fit_logistic(derivatives, np.append(log_odds, np.zeros(n - 1)), penalty)


def _check_bins(bins: Any) -> None:
    if not isinstance(bins, BinTable):
        raise TypeError(
            f"scorecard takes the bins first, not a {type(bins).__name__}; "
            "call scorecard(bin_table(data, target), data)"
        )
    if bins.numeric:
        raise ValueError(
            f"points need an event, but {bins.target!r} is numeric; name the event with "
            f'{keyword("positive")}, or fit a regression on bins.transform(data, "mean")'
        )
    if not bins:
        raise ValueError("the bins have no column; select more")


def _checked_coefficients(bins: BinTable, given: Any) -> dict[str, float]:
    if not hasattr(given, "items"):
        raise TypeError("coefficients must be a dict by column, such as {'age': -0.9}")
    own = {str(name): _finite(f"the coefficient of {name!r}", x) for name, x in given.items()}
    for name in own.keys() - set(bins):
        raise ValueError(f"there are no bins of {name!r}; {suggestion(name, bins)}")
    if absent := [name for name in bins if name not in own]:
        raise ValueError(
            f"coefficients lack {listed(absent)}; add them, or pass bins.select(names)"
        )
    if wrong := [name for name in bins if own[name] > 0]:
        raise ValueError(
            f"the coefficients of {listed(wrong)} are positive, so riskier bins would get more "
            "points; leave those columns out, or turn all signs if the model is of non-events"
        )
    return {name: own[name] for name in bins}


def _finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)
