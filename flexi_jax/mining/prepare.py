"""`prepare`: a table that is read and coded once, for any number of calls."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax.sharding import Mesh

from flexi_jax.codes.attributes import Nominal
from flexi_jax.codes.passes import look_up
from flexi_jax.display import Page, Printed, figures, texts
from flexi_jax.display.numbers import counted
from flexi_jax.mining import plan
from flexi_jax.mining.options import check_progress
from flexi_jax.mining.task import ColumnChoice, read_table
from flexi_jax.phrases import by_front, keyword
from flexi_jax.processes import Gather, together
from flexi_jax.results import Subgroup
from flexi_jax.rules import Rule
from flexi_jax.rules.literals import format_name
from flexi_jax.runtime.exchange import in_step
from flexi_jax.runtime.shards import Shards
from flexi_jax.search.runner import Runner
from flexi_jax.table.alignment import warn_if_reordered
from flexi_jax.table.coding import Coder, Outcome
from flexi_jax.table.frames import HasPreparation, Preparation, Table
from flexi_jax.table.holding import HeldColumns, some_rows
from flexi_jax.table.memo import Memo
from flexi_jax.table.readers.libraries import is_column, read_column

_USUAL_MIN_SUPPORT = 10  # with another, only columns of rare levels get new codes


class PreparedTable(Printed, HasPreparation):
    """What `prepare` returns. Every verb takes it as `data`, and it prints what it holds.

    `len` gives its rows, and iterating gives its columns' names, as for a pandas frame.
    """

    def __init__(
        self, preparation: Preparation, contents: Page, conditions: tuple[str, ...] = ()
    ) -> None:
        self._preparation, self._contents, self._conditions = preparation, contents, conditions

    @property
    def columns(self) -> list[str]:
        """The names of its columns."""
        return list(self._preparation.examined)

    def __len__(self) -> int:
        return self._preparation.opened.n_rows

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __reduce__(self) -> tuple:
        raise TypeError("a prepared table cannot be pickled; store its source, and prepare that")

    def where(self, rows: Any) -> "PreparedTable":
        """The table of some of its rows, which shares the columns and their cuts with this one.

        Args:
            rows: a rule, its text, a subgroup, or a Boolean for each row.
        """
        rule = Rule.parse(rows) if isinstance(rows, str) else rows
        rule = rule.rule if isinstance(rule, Subgroup) else rule
        is_rule = isinstance(rule, Rule)
        chosen = rule.mask(self) if is_rule else _as_mask(rows, Table(self))
        own, mask = self._preparation, chosen
        if own.rows is not None:
            mask = np.zeros_like(own.rows)
            mask[own.rows] = chosen
        part = own._replace(opened=some_rows(own.whole, mask), rows=mask, memo=Memo())
        condition = str(rule) if is_rule else "a mask holds"
        return PreparedTable(part, self._contents, (*self._conditions, condition))

    def page(self) -> Page:
        headline = f"Prepared: {counted(len(self), 'row')}, {counted(len(self.columns), 'column')}"
        sentences = list(self._contents.sentences)
        if self._conditions:
            headline += f", where {' and '.join(self._conditions)}"
            n_rows = counted(self._preparation.whole.n_rows, "row")
            sentences.insert(0, f"These figures are of the whole table, which has {n_rows}.")
        return self._contents._replace(headline=headline, sentences=sentences)


@in_step
def prepare(
    data: Any,
    *,
    columns: Any = None,
    ignore: Any = (),
    nominal: Any = (),
    ordinal: Mapping[Any, Sequence] | None = None,
    mesh: Mesh | None = None,
    progress: bool | str = "auto",
) -> PreparedTable:
    """Read and code a table once. Every verb takes the result, with any column as the target.

    It keeps a copy of the values, so later changes to `data` do not reach it. The numbers of
    Parquet files stay on disk, and if the files change, every call raises an error.

    Args:
        data: any table that the verbs take.
        columns: the only columns to hold, targets and weights among them.
        ignore: columns to leave out.
        nominal: columns to treat as labels without an order.
        ordinal: for each such column, its levels from lowest to highest.
        mesh: the devices to spread the rows over. With several processes, each passes its own rows.
        progress: "auto" shows a bar for long work in a terminal or a notebook.
    """
    source, chosen, mesh, gather = read_table(
        data, ColumnChoice(columns, ignore, nominal, ordinal), mesh
    )
    together(lambda: check_progress(progress), gather)
    if not sum(gather(source.n_rows)) or not chosen:
        raise ValueError(f"the table has no {'rows' if chosen else 'columns'}; pass at least one")
    names = [name for name in source.names if name in chosen]
    _check_fits(source, len(names), mesh, gather)
    held = HeldColumns(source, names)
    nominal, n_processes = source.nominal & chosen, len(gather(None))
    blank = Preparation(held.opened, held.opened, None, nominal, Memo(), {}, n_processes, mesh)
    coder = Coder(Table(blank), min_support=_USUAL_MIN_SUPPORT, gather=gather)
    with Runner(progress, threads=mesh is None) as runner:
        runner.stage("Reading")
        apply = partial(runner.map, share=1.0, n_rows=source.n_rows)
        outcomes = coder.code_all(sorted(names), apply)
    held.release_source()
    preparation = blank._replace(examined={name: coder.examined(name) for name in names})
    return PreparedTable(preparation, _contents(preparation, outcomes, held))


def _check_fits(source: Table, n_columns: int, mesh: Mesh | None, gather: Gather) -> None:
    spread = by_front(", or spread the rows over several machines with mesh=")
    remedy = f"leave columns out with {keyword('ignore')}{spread}"
    shards = Shards.for_rows(source.n_rows, mesh, gather)
    plan.refuse_beyond_memory({remedy: source.n_rows * n_columns}, {}, shards)


def _as_mask(given: Any, table: Table) -> np.ndarray:
    n_rows = table.n_rows
    is_sequence = is_column(given) and getattr(given, "ndim", 1) == 1
    column = read_column("mask", given) if is_sequence else None
    if column is None or not (column.families == {"Booleans"} or column.is_empty):
        raise TypeError(
            "where takes a rule, its text or a Boolean for each row, as in where('age > 30') or "
            "where(frame['age'] > 30)"
        )
    if len(column.values) != n_rows:
        raise ValueError(
            f"the mask has {len(column.values):,} values for {n_rows:,} rows; give one per row"
        )
    if column.missing is not None:
        raise ValueError("the mask has missing values; fill them with True or False")
    warn_if_reordered(table, given, "the mask")
    return look_up(np.array(column.levels, bool), column.values) if n_rows else np.zeros(0, bool)


def _contents(preparation: Preparation, outcomes: dict[str, Outcome], held: HeldColumns) -> Page:
    examined = preparation.examined
    in_order = [outcomes[name] for name in examined]
    table = [
        texts("column", map(format_name, examined)),
        texts("type", (x.description.kind for x in examined.values())),
        figures("missing", (f"{x.n_missing:,}" for x in examined.values())),
        figures("codes", map(_count_codes, in_order)),
    ]
    if any(notes := [f"skipped: {x}" if isinstance(x, str) else x.doubt or "" for x in in_order]):
        table.append(texts("note", notes))
    slots = [slot for x in in_order if not isinstance(x, str) for slot in x.attribute.slots]
    sizes = f"It holds {_size(sum(x.nbytes for x in slots))} of codes"
    if held.n_bytes:
        sizes += f" and a copy of {_size(held.n_bytes)} of values"
    source = "Later changes to the source do not reach it."
    if preparation.opened.on_disk and preparation.opened.check:
        source = "Numbers are read from the files when needed, so those must not change."
    return Page("", table, [f"{sizes}.", source])


def _count_codes(outcome: Outcome) -> str:
    if isinstance(outcome, str):
        return ""
    attribute = outcome.attribute
    count = attribute.n_levels if isinstance(attribute, Nominal) else len(attribute.grid.below) + 1
    return f"{count:,}"


def _size(n_bytes: int) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return counted(n_bytes, "byte")
