"""`bin_table`: the bins and weights of evidence of every column, for a scorecard."""

from collections.abc import Mapping, Sequence
from typing import Any

from jax.sharding import Mesh

from flexi_jax.kernels.runtime.exchange import in_step
from flexi_jax.mining.bins.counting import Binned, Counter, Histogram, check_options
from flexi_jax.mining.bins.merging import COLUMNS_PER_CALL, Merger
from flexi_jax.mining.bins.naming import without_unseen_special
from flexi_jax.mining.bins.options import (
    OPTION_NAMES,
    ColumnOptions,
    options_by_column,
    warn_of_unmet,
)
from flexi_jax.mining.options import check_progress
from flexi_jax.mining.task import ColumnChoice, Task, read_task
from flexi_jax.primitives import round_up
from flexi_jax.processes import check_agreement, together
from flexi_jax.results.bins import BinTable, ColumnBins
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
) -> BinTable:
    """Cut each column into the bins of the highest information value for a binary target.

    Each option from `max_bins` to `polish` may be a dict by column, in which `...` stands for
    all other columns. The options after those are as for `mine`.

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
        special: values that get a bin each, such as [-999].
        cuts: bins fixed by hand: upper bounds as in {"age": [25, 40]}, or groups of levels as in
            {"job": [["clerk", "cook"], ["pilot"]]}.
        min_level_size: levels with fewer rows, or a lower share, are pooled and count as one.
        cut_cost: the chi-square that a cut must add. With 0, any gain will do.
        n_initial_bins: cuts are first chosen among the edges of this many equal-frequency bins.
        polish: whether to then tune them among up to 8,190 edges.
    """
    arguments = locals()
    given = {name: arguments[name] for name in OPTION_NAMES}
    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, _ = read_task(
        data, target, positive, "auto", weights, choice, mesh, lambda: check_progress(progress)
    )
    table, gather = task.table, task.shards.gather
    spec, *others = task.target.description.specs
    if others or spec.role != "binary":
        raise ValueError(
            "weights of evidence need one target with two values; name the event with positive=, "
            "or bin for other targets with FlexiBinner or bin_attributes"
        )
    options = together(lambda: options_by_column(given, task.names, table.resolve), gather)
    check_agreement({"options": options}, gather)
    for name, own in options.items():
        if own.named:
            check_options(task, name, own)

    with task.runner(progress) as runner:
        found = _bin_columns(task, options, runner)

    warn_of_text(found)
    binned = {name: found[name] for name in table.names if isinstance(found.get(name), Binned)}
    warn_of_unmet([name for name, column in binned.items() if not column.feasible])
    bins = [_with_figures(column, task.target.weights is not None) for column in binned.values()]
    skipped = {
        name: why.replace("min_support", "min_level_size")
        for name, why in found.items()
        if isinstance(why, str)
    }
    ranked = tuple(sorted(bins, key=lambda column: -column.iv))
    return BinTable(ranked, spec.name, spec.positive, task.target.n_rows, skipped, table.library)


def _bin_columns(task: Task, options: dict[str, ColumnOptions], runner: Runner) -> dict[str, Any]:
    """Each column's bins, or why it has none."""
    merger = Merger(list(options.values()), task.target.weights is not None, task.backend)
    merger.prepare()
    runner.stage("Binning")
    counter = Counter(task)

    def bin_part(names: list[str]) -> dict[str, Any]:
        found: dict[str, Any] = {name: counter.count(name, options[name]) for name in names}
        waiting = [name for name in names if isinstance(found[name], Histogram)]
        merged = merger.merge([(found[name], options[name]) for name in waiting])
        return found | dict(zip(waiting, merged, strict=True))

    n_parts = round_up(-(-len(task.names) // COLUMNS_PER_CALL), runner.n_threads)
    parts = [task.names[start::n_parts] for start in range(n_parts)]
    return dict(sorted(item for part in runner.map(bin_part, parts, 1.0) for item in part.items()))


def _with_figures(column: Binned, weighted: bool) -> ColumnBins:
    labels = without_unseen_special(column.labels, column.counts[2])
    return ColumnBins.from_counts(
        column.description, labels, column.counts, column.feasible, weighted
    )
