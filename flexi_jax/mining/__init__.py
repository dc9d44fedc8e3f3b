"""`mine`: from options to a plan, a search and a result."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.backends import backend_for
from flexi_jax.binning.base import Binning, TableBinning
from flexi_jax.measures import Measure
from flexi_jax.mining import plan
from flexi_jax.mining.job import Outcome, run_job
from flexi_jax.mining.options import Options, as_binning, as_polish, check_progress
from flexi_jax.results import Condition, Missing, OneOf, Result
from flexi_jax.results.assembly import Finding, assemble
from flexi_jax.results.bounds import interval_in_gaps
from flexi_jax.search.attributes import Levels, Range, Term
from flexi_jax.search.polish import Polish
from flexi_jax.search.runner import Runner
from flexi_jax.search.shards import Shards, gather_from_processes, row_mesh
from flexi_jax.table.coding import CodedColumn, Coder
from flexi_jax.table.frames import Table
from flexi_jax.table.sharing import Gather, alone, check_agreement, together
from flexi_jax.table.target import Target, read_target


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
    """

    def read_options() -> Options:
        check_progress(progress)
        return Options(
            as_binning(binning, n_initial_bins),
            direction,
            depth,
            beam_width,
            top_k,
            n_initial_bins,
            min_support,
            max_overlap,
            as_polish(polish),
            n_permutations,
            seed,
        )

    mesh = row_mesh(mesh)
    gather = gather_from_processes if mesh and mesh.is_multi_process else alone
    options = together(read_options, gather)
    table = together(lambda: Table(data, nominal=nominal, ordinal=ordinal), gather)
    ignored = together(lambda: _ignored(table, ignore), gather)
    named = {"columns": set(table.names) - ignored, "options": options}
    check_agreement(named | {"measures": repr(measure), "positive classes": positive}, gather)
    goal = read_target(table, target, positive, measure, weights, gather)
    names = sorted(set(table.names) - ignored - goal.used)
    _check_task(goal, names, options)
    shards = Shards.for_rows(len(goal.y), mesh, gather)
    backend = backend_for(shards.devices[0].platform)
    plan.check_fits(options, goal.measure, goal.n_rows, len(names), shards, backend)

    # Calls that span devices must start in the same order on all of them.
    with Runner(progress, threads=mesh is None) as runner:
        columns, skipped = _code(table, names, goal, options, gather, runner)
        attributes = [column.attribute for column in columns]
        found = (
            run_job(attributes, goal, options, shards, backend, runner) if columns else Outcome()
        )

    terms = {term for finalist in found.finalists for term in finalist.terms}
    conditions = {term: _condition(term, columns) for term in terms}
    findings = [
        Finding(tuple(conditions[term] for term in x.terms), quality, x.support, p_value)
        for x, quality, p_value in zip(*found[:3], strict=True)
    ]
    covers = np.array([x.cover for x in found.finalists], np.uint32)
    return assemble(
        findings,
        covers.reshape(len(findings), shards.n_words).view(np.uint8),
        goal,
        library=table.library,
        options=options.summary(),
        skipped=skipped,
        approximate=found.approximate,
        gather=gather,
    )


def _ignored(table: Table, ignore: Any) -> set[str]:
    if isinstance(ignore, str) or not isinstance(ignore, Iterable):
        ignore = () if ignore is None else [ignore]
    return {table.resolve(name, "ignored column") for name in ignore}


def _check_task(goal: Target, names: list[str], options: Options) -> None:
    if not names:
        raise ValueError("no column is left to describe subgroups with; add one, or ignore fewer")
    if options.direction == "low" and not goal.measure.signed:
        raise ValueError(
            f"direction='low' needs a measure with a sign, and {goal.measure.name} has none; "
            "leave direction out"
        )
    options.binning.check(goal.measure, goal.n_targets)


def _code(
    table: Table, names: list[str], goal: Target, options: Options, gather: Gather, runner: Runner
) -> tuple[list[CodedColumn], dict[str, str]]:
    """The columns that can be in a rule, and why the others cannot."""
    runner.stage("Reading")
    room = plan.count_codes(goal.measure), plan.levels_per_slot(goal.measure, goal.n_rows)
    coder = Coder(table, goal.kept, goal.weights, *room, options.fewest_rows(goal.n_rows), gather)
    coded = dict(zip(names, runner.map(coder.code, names, 1.0), strict=True))
    columns = [column for column in coded.values() if not isinstance(column, str)]
    if isinstance(options.binning, TableBinning):
        columns = coder.binned(columns, options.binning)
    return columns, {name: why for name, why in coded.items() if isinstance(why, str)}


def _condition(term: Term, columns: list[CodedColumn]) -> Condition:
    column = columns[term.attribute].description
    if isinstance(term, Range):
        return interval_in_gaps(column, term.lower, term.upper)
    if isinstance(term, Levels):
        return OneOf(column.name, tuple(column.levels[level] for level in term.levels))
    return Missing(column.name)
