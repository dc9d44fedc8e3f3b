"""`mine`: the rules that score highest under a measure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from jax.sharding import Mesh

from flexi_jax.binning.base import Binning
from flexi_jax.measures import Measure, TreatmentEffect
from flexi_jax.mining.options import Options
from flexi_jax.mining.ranked.exact import check_exact, run_exact
from flexi_jax.mining.ranked.job import Outcome, prepare_job, run_job
from flexi_jax.mining.task import ColumnChoice, Task, read_task
from flexi_jax.phrases import keyword
from flexi_jax.results import Result
from flexi_jax.results.assembly import RatedRule
from flexi_jax.runtime.exchange import in_step
from flexi_jax.search.polishing.options import Polish
from flexi_jax.table.groups import Groups, read_groups


@in_step
def mine(
    data: Any,
    target: Any,
    positive: Any = None,
    measure: str | Measure = "auto",
    binning: str | Binning = "flexi",
    direction: str = "high",
    depth: int = 3,
    beam_width: int = 50,
    top_k: int = 10,
    n_initial_bins: int = 20,
    min_support: float = 10,
    max_overlap: float = 0.5,
    polish: bool | Polish = True,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    weights: Any = None,
    n_permutations: int = 0,
    seed: int = 0,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
    columns: Any = None,
    search: str = "beam",
    time_limit: float | None = None,
    groups: Any = None,
    sample: bool = True,
) -> Result:
    """Find short rules under which the target behaves unusually.

    Args:
        data: a pandas, Polars or Arrow table, a dict of columns, or a 2-D array.
        target: a column name, a list of names, or an array with a row per row of `data`.
        positive: the class of interest; it makes any target binary.
        measure: a name such as "wracc", "zscore", "kl", "hd" or "qr", or a measure object.
        binning: a name such as "flexi", "ef" or "intervals", or a binning object.
        direction: "high", "low" or "both", for measures with a sign.
        depth: the most conditions in a rule.
        beam_width: the rules that are refined at each level.
        top_k: the most subgroups in the result.
        n_initial_bins: the equal-frequency bins that an attribute's bins are merged from.
        min_support: the fewest rows in a subgroup, or their share if below 1.
        max_overlap: the largest Jaccard index between two reported subgroups. At 1.0 only equal
            ones are dropped, and the beam is the paper's plain one.
        polish: whether to tune each rule's bounds and values at full resolution.
        ignore: columns to leave out.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
        weights: a column name or an array. Whole numbers act as repeated rows.
        n_permutations: the searches on shuffled targets that p-values come from; 0 for none.
        seed: for those shuffles.
        mesh: the devices to spread the rows over. With several processes, each passes its own rows.
        progress: "auto" shows a bar for long work in a terminal or a notebook.
        columns: the only columns that rules may use; by default, all but the target.
        search: "exact" also tries every rule over the initial bins, and gives a `certificate`.
        time_limit: the seconds after which the exact search stops, with the best so far.
        groups: a column name or an array that says which rows belong together, for the p-values.
        sample: whether a long table is first searched in a sample. All figures are of all rows.
    """
    read_options = partial(Options.read, dict(locals()))
    choice = ColumnChoice(columns, ignore, nominal, ordinal)
    task, options = read_task(data, target, positive, measure, weights, choice, mesh, read_options)
    task, grouping = _with_groups(task, groups, options)
    shards, backend = task.shards, task.backend
    _check_task(task, options)

    with task.runner(progress) as runner:
        prepare_job(task.target, options, shards, backend, len(task.names))
        coded = task.code(options.fewest_rows(task.target.n_rows), options.binning, runner)
        found, certificate = Outcome(), None
        if options.search == "exact":
            found, certificate = run_exact(coded.attributes, task, options, runner)
        elif coded.columns:
            found = run_job(coded.attributes, task.target, options, shards, backend, runner)

    findings = [
        RatedRule(coded.conditions(x.terms), quality, x.support, p_value)
        for x, quality, p_value in zip(
            found.finalists, found.qualities, found.p_values, strict=True
        )
    ]
    covers = [x.cover for x in found.finalists]
    result = task.report(findings, covers, coded, options.summary(), found.approximate)
    remarks = (*result.remarks, *_notes_on(result, grouping))
    return replace(result, certificate=certificate, remarks=remarks)


def _with_groups(task: Task, given: Any, options: Options) -> tuple[Task, Groups | None]:
    groups = read_groups(task.table, given, task.target.kept, task.shards.gather)
    if groups is None:
        return task, None
    if not options.n_permutations:
        raise ValueError(
            f"in mine, groups applies to the p-values alone; add {keyword('n_permutations', 99)}"
        )
    names = [name for name in task.names if name in task.asked or name not in groups.used]
    return replace(task, target=replace(task.target, groups=groups.codes), names=names), groups


def _check_task(task: Task, options: Options) -> None:
    measure = task.target.measure
    if measure.target == "any":
        raise ValueError(f"{measure.name} rates findings together, not one rule; use fx.discover")
    if options.direction == "low" and not measure.signed:
        raise ValueError(
            f"{keyword('direction', 'low')} needs a measure with a sign, and {measure.name} has "
            "none; leave direction out"
        )
    if options.search == "exact":
        check_exact(task, options)
    options.binning.check(measure, task.target.n_targets)


def _notes_on(result: Result, groups: Groups | None) -> list[str]:
    """What a reader should be told, beyond the remarks that all verbs make."""
    notes = []
    if result and groups is not None:
        notes.append(f"The p-values rest on {groups.n_groups:,} groups.")
    if result and isinstance(result.measure, TreatmentEffect):
        treatment, outcome = result.targets
        notes.append(
            "These are the largest of many effects tried, so they are overstated, and they assume "
            "a randomised treatment. For tested findings with intervals, use "
            f"fx.discover(data, fx.Effect({outcome!r}, treatment={treatment!r}))."
        )
    return notes
