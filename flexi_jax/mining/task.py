"""What every verb does first and last: read and code the table, and report on its rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax.sharding import Mesh

from flexi_jax.backends import Backend, backend_for
from flexi_jax.binning.base import Binning, TableBinning
from flexi_jax.codes.attributes import Attribute, Term
from flexi_jax.estimands.base import Estimand
from flexi_jax.mining import plan
from flexi_jax.phrases import keyword, phrase
from flexi_jax.processes import Gather, alone, check_agreement, together
from flexi_jax.results import Result
from flexi_jax.results.assembly import RatedRule, assemble
from flexi_jax.results.bounds import roundest_gap
from flexi_jax.results.remarks import remarks
from flexi_jax.results.terms import as_equality, condition_of
from flexi_jax.rules import Condition
from flexi_jax.rules.literals import format_name
from flexi_jax.runtime.exchange import gather_from_processes
from flexi_jax.runtime.shards import Shards, row_mesh
from flexi_jax.search.covers import Cover
from flexi_jax.search.runner import Runner
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.coding import CodedColumn, Coder, warn_of_text
from flexi_jax.table.frames import Table
from flexi_jax.table.target import Target, read_target

AnyOptions = TypeVar("AnyOptions")


class ColumnChoice(NamedTuple):
    """The arguments that say which columns to use, and how to read them."""

    columns: Any = None
    ignore: Any = ()
    nominal: Any = ()
    ordinal: Mapping[Any, Sequence] | None = None


class TargetReader(NamedTuple):
    """In place of a target, for a verb that derives its own from the table."""

    read: Callable[[Table, Gather], Target]


@dataclass(frozen=True, eq=False)
class Coded:
    """The columns that can be in a rule, and why the others cannot."""

    columns: list[CodedColumn]
    skipped: dict[str, str]
    # Rules share their terms, and rounding a bound is slow.
    _known: dict[Term, Condition] = field(default_factory=dict, init=False)

    @property
    def attributes(self) -> list[Attribute]:
        return [column.attribute for column in self.columns]

    def conditions(self, terms: Iterable[Term]) -> tuple[Condition, ...]:
        return tuple(map(self._condition, terms))

    def plain_conditions(self, terms: Iterable[Term]) -> tuple[Condition, ...]:
        """The same, but a range that can hold only one value reads `x = 1`."""
        return tuple(as_equality(x, self.columns[x.attribute]) or self._condition(x) for x in terms)

    def roundest(self, index: int, values: np.ndarray, favourite: int) -> int:
        return roundest_gap(self.columns[index].description, values, favourite)

    def remarks_on_row_numbers(self, rules: Sequence[RatedRule]) -> list[str]:
        used = {condition.column for rule in rules for condition in rule.conditions}
        return [
            phrase(
                "Column {} seems to number the rows, so a rule on it tells only where they stand "
                "in the table. If it is no quantity, pass {}.",
                format_name(name),
                keyword("ignore", [name]),
            )
            for name in (x.description.name for x in self.columns if x.doubt == "row number")
            if name in used
        ]

    def _condition(self, term: Term) -> Condition:
        if term not in self._known:
            self._known[term] = condition_of(term, self.columns[term.attribute].description)
        return self._known[term]


@dataclass(frozen=True, eq=False)
class Task:
    table: Table
    target: Target
    names: list[str]  # of the columns that may describe subgroups
    shards: Shards
    backend: Backend
    asked: frozenset[str]  # the columns that the caller listed
    # A verb may code its columns for several searches, but warns of each only once.
    _warned: set[str] = field(default_factory=set, kw_only=True)

    def runner(self, progress: bool | str) -> Runner:
        # Calls that span devices must start in the same order on all of them.
        return Runner(progress, threads=self.shards.mesh is None)

    def code(
        self,
        min_support: int,
        binning: Binning | None,
        runner: Runner,
        skip_row_numbers: bool = False,
    ) -> Coded:
        """The table remembers its codes, so a second call costs next to nothing."""
        runner.stage("Reading")
        goal = self.target
        coder = Coder(
            self.table,
            goal.kept,
            goal.weights,
            plan.count_codes(goal.measure),
            plan.levels_per_slot(goal.measure, goal.n_rows),
            min_support,
            self.shards.gather,
            skip_row_numbers,
            self.asked,
            may_inherit=binning is None or not binning.needs_positions,
        )
        coded = coder.code_all(self.names, partial(runner.map, share=1, n_rows=self.shards.n_rows))
        warn_of_text({name: coded[name] for name in self.names if name not in self._warned})
        self._warned.update(self.names)
        columns = [column for column in coded.values() if not isinstance(column, str)]
        if isinstance(binning, TableBinning):
            columns = coder.binned(columns, binning)
        return Coded(columns, {name: why for name, why in coded.items() if isinstance(why, str)})

    def report(
        self,
        findings: Sequence[RatedRule],
        covers: Sequence[Cover],
        coded: Coded,
        options: dict[str, Any],
        approximate: bool = False,
    ) -> Result:
        bits = np.array(covers, np.uint32).reshape(len(findings), self.shards.n_words)
        result = assemble(
            findings,
            bits.view(np.uint8),
            self.target,
            library=self.table.library,
            options=options,
            skipped=coded.skipped,
            approximate=approximate,
            gather=self.shards.gather,
            columns=coded.columns,
            names=self.table.names,
        )
        said = remarks(result.subgroups, coded.columns, self.target, self.shards.gather)
        return replace(result, remarks=(*said, *coded.remarks_on_row_numbers(findings)))


def read_task(
    data: Any,
    target: Any,
    positive: Any,
    measure: Any,
    weights: Any,
    choice: ColumnChoice,
    mesh: Mesh | None,
    read_options: Callable[[], AnyOptions],
) -> tuple[Task, AnyOptions]:
    """Bad input on any process raises on all of them, and before anything is compiled."""
    if isinstance(target, Estimand):
        raise TypeError(
            f"{type(target).__name__} is a target for discover and evaluate; call one of those, "
            "or name a column"
        )
    options = together(read_options, _gather_over(row_mesh(mesh)))
    table, chosen, mesh, gather = read_table(data, choice, mesh)
    named = {"options": options, "measures": repr(measure), "positive classes": positive}
    check_agreement(named, gather)
    if isinstance(target, TargetReader):
        goal = target.read(table, gather)
    else:
        goal = read_target(table, target, positive, measure, weights, gather)
    if not (names := sorted(chosen - goal.used)):
        raise ValueError("no column is left to describe subgroups with; add one, or ignore fewer")
    shards = Shards.for_rows(len(goal.y), mesh, gather)
    backend = backend_for(shards.devices[0].platform)
    plan.check_fits(options, goal.measure, goal.n_rows, len(names), shards, backend)
    asked = frozenset(() if choice.columns is None else chosen)
    return Task(table, goal, names, shards, backend, asked), options


def read_table(
    data: Any, choice: ColumnChoice, mesh: Mesh | None
) -> tuple[Table, frozenset[str], Mesh | None, Gather]:
    """This process's rows, the chosen columns, and the devices and processes that share them."""
    gather = _gather_over(mesh := row_mesh(mesh))
    declared = {"nominal": choice.nominal, "ordinal": choice.ordinal}
    table = together(lambda: Table(data, **declared), gather)
    if gather is not alone:
        check_agreement({"kinds of table": table.origin}, gather)
        if own_share := table.opened.own_share:
            table = Table(own_share(gather), **declared)
    plan.check_rows(table.n_rows, gather)
    for label, values in data.items() if isinstance(data, Mapping) else ():
        warn_if_reordered(table, values, f"column {label!r}")
    if prepared := table.preparation:
        if prepared.n_processes > 1 and gather is alone:
            raise ValueError("the table was prepared over several processes; pass the same mesh=")
        mesh = mesh or prepared.mesh
    chosen = together(lambda: table.choose(choice.columns, choice.ignore), gather)
    check_agreement({"columns": chosen}, gather)
    return table, chosen, mesh, gather


def _gather_over(mesh: Mesh | None) -> Gather:
    return gather_from_processes if mesh and mesh.is_multi_process else alone
