"""`bin_table`: the bins and weights of evidence of every column, for a scorecard."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from jax.sharding import Mesh

from flexi_jax.mining.bins.counting import Binned, Counter, Histogram, check_options
from flexi_jax.mining.bins.merging import COLUMNS_PER_CALL, Merger
from flexi_jax.mining.bins.naming import without_unseen_special
from flexi_jax.mining.bins.options import (
    OPTION_NAMES,
    ColumnOptions,
    in_rows,
    options_by_column,
    warn_of_unmet,
)
from flexi_jax.mining.bins.updating import update
from flexi_jax.mining.options import check_progress
from flexi_jax.mining.plan import refuse_beyond_memory
from flexi_jax.mining.task import ColumnChoice, Task, read_task
from flexi_jax.phrases import by_front, keyword, option
from flexi_jax.primitives import round_up
from flexi_jax.processes import check_agreement, together
from flexi_jax.results.bins import BinTable, ColumnBins
from flexi_jax.results.bins.bin import FEWEST_TRUSTED, is_apart
from flexi_jax.results.bins.outcome import Outcome
from flexi_jax.results.bins.table import ranked
from flexi_jax.rules import Rule
from flexi_jax.rules.origin import Origin
from flexi_jax.runtime.exchange import in_step
from flexi_jax.search.runner import Runner
from flexi_jax.table.coding import warn_of_text


@in_step
def bin_table(
    data: Any,
    target: Any,
    positive: Any = None,
    *,
    max_bins: Any = 10,
    min_bin_size: Any = "auto",
    min_class_count: Any = 0,
    monotonic: Any = "auto",
    special: Any = (),
    cuts: Mapping[Any, Sequence] | None = None,
    min_level_size: Any = 20,
    cut_cost: Any = 2,
    n_initial_bins: Any = 20,
    polish: Any = True,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    weights: Any = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
    max_bin_size: Any = None,
    min_gap: Any = 0,
    max_p_value: Any = 1,
    small_bins: Any = "own",
    small_bin_size: Any = FEWEST_TRUSTED,
) -> BinTable:
    """Cut each column into the bins of the highest information value for a binary target.

    For a numeric target, bins have means in place of rates, and explain the most variance. Each
    option from `max_bins` on that is listed below may be a dict by column, in which `...` stands
    for all other columns. The others are as for `mine`.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        target: a column name, or an array with a value per row.
        positive: the event, such as a default; it makes any target binary.
        max_bins: the most bins, beside those of missing and special values; None for any number.
        min_bin_size: the fewest rows in such a bin or, if below 1, their share of all rows.
            "auto" is 5% of the rows that are not missing, special or the commonest value, and at
            least 20.
        min_class_count: the fewest events, and the fewest non-events, in such a bin.
        monotonic: how the event rate must move along an ordered column, as for `bin_attributes`.
        special: values that get a bin each, such as [-999], or groups that share one, such as
            [[-9, -8], -1]. A column's groups may have names: {"debt": {"no record": [-9, -8]}}.
        cuts: bins fixed by hand: upper bounds as in {"age": [25, 40]}, or groups of levels as in
            {"job": [["clerk", "cook"], ["pilot"]]}. A group that holds `...` takes all others.
        min_level_size: levels with fewer rows, or a lower share, are pooled and count as one.
        cut_cost: the chi-square that a cut must add. With 0, any gain will do.
        n_initial_bins: cuts are first chosen among the edges of this many equal-frequency bins.
        polish: whether to then tune them among up to 8,190 edges.
        max_bin_size: the most rows in a bin or, up to 1, their share of all rows.
        min_gap: the least difference between the rates or means of neighbouring bins.
        max_p_value: of the two-sided z-test between neighbouring bins.
        small_bins: the weight of evidence of a small bin of missing or special values: its "own",
            "neutral" for 0, or that of the bin with the "nearest" rate.
        small_bin_size: such a bin is small with fewer rows, or a lower share.
    """
    arguments = locals()
    given = {name: arguments[name] for name in OPTION_NAMES}
    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, _ = read_task(
        data, target, positive, "auto", weights, choice, mesh, lambda: check_progress(progress)
    )
    table, gather = task.table, task.shards.gather
    spec, *others = task.target.description.specs
    if others or spec.role not in ("binary", "numeric"):
        other = by_front(", or bin for other targets with FlexiBinner or bin_attributes")
        raise ValueError(
            "bins need one target, of numbers or with two values; name the event with "
            f"{keyword('positive')}{other}"
        )
    options = together(lambda: options_by_column(given, task.names, table.resolve), gather)
    check_agreement({"options": options}, gather)
    for name, own in options.items():
        if spec.role == "numeric" and own.min_class_count:
            raise ValueError(
                f"a numeric target has no classes; leave {option('min_class_count')} out"
            )
        if own.named:
            check_options(task, name, own)

    outcome = Outcome.of(task.target.varying[0], task.target.exact_weights, gather)
    with task.runner(progress) as runner:
        found = _bin_columns(task, outcome, options, runner)

    warn_of_text(found)
    binned = {name: found[name] for name in table.names if isinstance(found.get(name), Binned)}
    warn_of_unmet([name for name, column in binned.items() if not column.feasible])
    bins = ranked(_with_figures(x, options[name], outcome, task) for name, x in binned.items())
    skipped = {
        name: why.replace("min_support", "min_level_size")
        for name, why in found.items()
        if isinstance(why, str)
    }
    about = spec.name, spec.positive, task.target.n_rows, skipped, table.library
    return BinTable(bins, *about, task.target.description)


def _bin_columns(
    task: Task, outcome: Outcome, options: dict[str, ColumnOptions], runner: Runner
) -> dict[str, Any]:
    """Each column's bins, or why it has none."""
    merger = Merger(list(options.values()), outcome, task.backend)
    refuse_beyond_memory(
        {},
        {f"lower {option('n_initial_bins')} or {option('max_bins')}": merger.n_bytes},
        task.shards,
    )
    merger.prepare()
    runner.stage("Binning")
    counter = Counter(task, outcome)

    def bin_part(names: list[str]) -> dict[str, Any]:
        found: dict[str, Any] = {name: counter.count(name, options[name]) for name in names}
        waiting = [name for name in names if isinstance(found[name], Histogram)]
        merged = merger.merge([(found[name], options[name]) for name in waiting])
        return found | dict(zip(waiting, merged, strict=True))

    n_parts = round_up(-(-len(task.names) // COLUMNS_PER_CALL), runner.n_threads)
    parts = [task.names[start::n_parts] for start in range(n_parts)]
    return dict(sorted(item for part in runner.map(bin_part, parts, 1.0) for item in part.items()))


def _with_figures(
    column: Binned, options: ColumnOptions, outcome: Outcome, task: Task
) -> ColumnBins:
    origin = Origin.of([column.description], task.table.names)
    labels = [
        label._replace(rule=Rule(label.rule.conditions, origin))
        for label in without_unseen_special(column.labels, column.counts[2])
    ]
    trusted = in_rows(options.small_bin_size, outcome.total)
    bins = outcome.bins(labels, column.counts, options.small_bins, trusted)
    n_apart = sum(is_apart(x) and x.share > 0 and x.woe_from != "neutral" for x in bins)
    return ColumnBins(
        column.description.name,
        column.description.kind,
        bins,
        column.feasible,
        chance=outcome.chance(column.freedom + n_apart),
        too_rare=column.too_rare,
        rare_share=float(column.rare) / outcome.total,
        deviation=outcome.deviation if outcome.numeric else None,
        settings=options.settings,
    )


BinTable.cut_again = partial(update, bin_table)
