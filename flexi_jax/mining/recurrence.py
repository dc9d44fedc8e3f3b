"""How often each finding comes back when the same search runs on a resample of the table.

A resample draws as many rows as the table has, with replacement; or as many whole groups. A
finding has come back if one of the resample's has nearly its rows in the original table.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import numpy as np

from flexi_jax.checks import check_integer
from flexi_jax.measures import Weakness
from flexi_jax.mining.discover import discover
from flexi_jax.mining.weak_slices import weak_slices
from flexi_jax.results import Result
from flexi_jax.results.design import design_again
from flexi_jax.results.scope import free_columns, in_memory
from flexi_jax.rules import Rule
from flexi_jax.table.column import Mask
from flexi_jax.table.frames import Table
from flexi_jax.table.target.sources import weights_again

Rows = Annotated[np.ndarray, "drawn"]

# Two rules are the same finding if one predicts half of the variance of the other's indicator.
# Unlike the Jaccard index, that does not liken any two rules that hold most of the rows.
_LEAST_CORRELATION = 0.5**0.5


def recurrence(
    result: Result, data: Any, target: Any, weights: Any, groups: Any, n_resamples: int, seed: int
) -> Annotated[np.ndarray, "k"]:
    check_integer("n_resamples", n_resamples, 1)
    check_integer("seed", seed, 0)
    if result.kind not in ("findings", "slices"):
        raise ValueError(
            "recurrence repeats a search of discover or weak_slices, but this result is of "
            "neither; check its rules with evaluate on other rows"
        )
    if target is None and not result.description.in_table:
        raise ValueError("the target came as arrays; pass it again, as in recurrence(data, target)")
    table = in_memory(result, data)
    result.evaluate(table.opened, target, weights, groups=groups)  # refuses what a search would
    if not result:
        return np.zeros(0)
    weights = weights_again(table, result.description, weights, "findings")
    free = free_columns(result, table, [target, weights])
    mask_of = cache(lambda rule: rule.mask(table))
    random, n_found, n_refused = np.random.default_rng(seed), np.zeros(len(result)), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # `evaluate` has given them once
        draw = _drawing(design_again(result, table, groups, None).codes, table.n_rows)
        for _ in range(n_resamples):
            rows, codes = draw(random)
            try:
                again = _search_again(result, table, rows, target, weights, codes, free)
            except ValueError:  # a resample may lack a rare class or an arm, and shows nothing
                if (n_refused := n_refused + 1) == n_resamples:
                    raise
                continue
            n_found += [
                _is_among(mask_of(x.rule), list(map(mask_of, again)), result) for x in result
            ]
    return n_found / n_resamples


def _drawing(
    groups: Annotated[np.ndarray, "m"] | None, n_rows: int
) -> Callable[[np.random.Generator], tuple[Rows, Rows | None]]:
    """A function that draws rows, and gives their groups. A group drawn twice counts as two."""
    if groups is None:
        return lambda random: (np.sort(random.integers(n_rows, size=n_rows)), None)
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts = np.cumsum(sizes) - sizes

    def draw(random: np.random.Generator) -> tuple[Rows, Rows]:
        drawn = random.integers(len(sizes), size=len(sizes))
        codes = np.repeat(np.arange(len(drawn)), sizes[drawn])
        within = np.arange(len(codes)) - (np.cumsum(sizes[drawn]) - sizes[drawn])[codes]
        return order[starts[drawn][codes] + within], codes

    return draw


def _search_again(
    result: Result,
    table: Table,
    rows: Rows,
    target: Any,
    weights: Any,
    groups: Rows | None,
    columns: list[str],
) -> list[Rule]:
    def drawn(given: Any) -> Any:
        """Names stay as they are, and values beside the table follow its rows."""
        if given is None or table.is_label(given) or len(given) != table.n_rows:
            return given
        return given.iloc[rows] if hasattr(given, "iloc") else np.asanyarray(given)[rows]

    data = table.opened._replace(n_rows=len(rows), fetch=lambda i: table.opened.fetch(i).take(rows))
    shared: dict[str, Any] = result.options | {
        "weights": drawn(weights),
        "groups": groups,
        "given": result.given,
        "columns": columns,
        "progress": False,
    }
    if (model := result.model) is None:
        names = [spec.name for spec in result.description.specs]
        wanted = drawn(target) if target is not None else result.estimand or names
        positive = result.positive if len(names) == 1 else None
        return [x.rule for x in discover(data, wanted, positive, **shared)]
    measure = result.measure
    assert isinstance(measure, Weakness)
    named = [x[0] if len(x) == 1 else list(x) for x in model.columns if x]
    truth, predicted, *baseline = map(drawn, named if target is None else target)
    shared |= {"metric": measure.metric, "threshold": measure.threshold, "positive": model.positive}
    shared |= {"baseline": baseline[0] if baseline else None, "classes": model.classes or None}
    return [x.rule for x in weak_slices(data, truth, predicted, **shared)]


def _is_among(rows: Mask, others: list[Mask], result: Result) -> bool:
    """With both directions or several classes, a rule and its complement tell the same story."""
    correlations = np.array([_correlation(rows, other) for other in others])
    if result.options.get("direction") == "both" or result.description.specs[0].role == "classes":
        correlations = np.abs(correlations)
    return bool((correlations >= _LEAST_CORRELATION).any())


def _correlation(first: Mask, second: Mask) -> float:
    p, q, both = (np.count_nonzero(x) / len(x) for x in (first, second, first & second))
    variances = p * (1 - p) * q * (1 - q)
    return (both - p * q) / variances**0.5 if variances else 0.0
