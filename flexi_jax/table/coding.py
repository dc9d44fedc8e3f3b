"""From columns to byte codes, at full precision. All processes agree on them."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Annotated, NamedTuple

import numpy as np

from flexi_jax.binning.base import TableBinning
from flexi_jax.checks import listed, warn
from flexi_jax.codes.attributes import N_CODES, Attribute, Nominal, Ordered, Picking, Values
from flexi_jax.codes.device_column import DeviceColumn
from flexi_jax.codes.grid import Grid, encode
from flexi_jax.codes.passes import look_up
from flexi_jax.codes.selection import MOST_CODES
from flexi_jax.phrases import keyword
from flexi_jax.processes import Gather, alone, together
from flexi_jax.table.column import Column
from flexi_jax.table.examining import Examined, examine, examine_on_device, examine_part
from flexi_jax.table.frames import Table
from flexi_jax.table.memo import Memo
from flexi_jax.table.sharing import shared_column
from flexi_jax.table.skipping import ALL_RARE, DOUBTS, FEWEST_IDENTIFIERS, IDENTIFIER_NAME

# A shorter table is cut on the host, and anew for each set of rows or weights. That takes only
# milliseconds, and compiles nothing.
_LONG_TABLE = 2**16
_MOST_VALUES_KEPT = 2**25  # of the columns that a search has asked for again


class CodedColumn(NamedTuple):
    description: Column  # without rows; a nominal one lists the levels that have a code
    attribute: Attribute
    doubt: str | None = None  # of a column that is used: "row number", or a key of `DOUBTS`


Outcome = CodedColumn | str  # or the reason why it cannot be in a rule: a key of `REMEDIES`


@dataclass(eq=False)
class Coder:
    """Codes columns on the kept rows. The table remembers the codes, so each is made once."""

    table: Table
    kept: Annotated[np.ndarray, "rows"] | None = None
    weights: Annotated[np.ndarray, "m"] | None = None
    n_codes: int = N_CODES
    levels_per_slot: int = N_CODES - 2
    min_support: int = 1
    gather: Gather = alone
    skip_row_numbers: bool = False
    asked: Set[str] = frozenset()  # named by the caller, so neither identifiers nor row numbers
    may_inherit: bool = True  # the cuts of all rows, though its extremes may be of other rows

    def __post_init__(self) -> None:
        table, lengths = self.table, self.gather(self.table.n_rows)
        self._memo = table.memo.of_rows(self.kept, self.weights, self.gather)
        self._is_whole = self._memo is table.memo and table.rows is None
        self._n_processes = len(lengths)
        self._cutting = self.n_codes, self._n_processes, self.may_inherit or self._is_whole
        # Attributes keep this function, so it must not lead back to the memo that keeps them.
        read = partial(_values, table.without_codes(), self.kept, self.gather)
        self._values = lru_cache(_MOST_VALUES_KEPT // max(*lengths, 1))(read)

    def code(self, name: str, n_ordered_codes: int | None = None) -> Outcome:
        """With `n_ordered_codes`, an ordered column gets that many in place of `n_codes`."""
        with self.table.turn_to_read:
            coder, column = self, cache(partial(self.read, name))
            if n_ordered_codes and self._is_ordered(name, column):
                coder = replace(self, n_codes=n_ordered_codes)
            return coder._outcome(coder.examined(name, column), column, self._memo)

    def code_all(self, names: Sequence[str], apply: Callable = map) -> dict[str, Outcome]:
        """`apply` is like `map`, and is not called at all if the outcomes are known."""
        options = self.levels_per_slot, self.min_support, self.skip_row_numbers, self.asked
        variant = tuple(names), tuple(map(self.table.override, names)), self._cutting, options
        outcomes = self._memo.get("all", variant, lambda: list(apply(self.code, names)))
        return dict(zip(names, outcomes, strict=True))

    def code_column(self, column: Column) -> Outcome:
        """For a column that the caller has read, and perhaps changed. Nothing is remembered."""
        return self._outcome(self._examine(column), lambda: column, Memo())

    def read(self, name: str) -> Column:
        return _read(self.table, self.kept, self.gather, name)

    def examined(self, name: str, column: Callable[[], Column] | None = None) -> Examined:
        """`column` reads it, should that be needed."""

        def make() -> Examined:
            return self._inherited(name) or self._examine(column() if column else self.read(name))

        if self.n_codes > N_CODES and not self.table.keeps_fine_codes:
            return make()
        return self._memo.get(("examined", name), (self.table.override(name), self._cutting), make)

    def binned(self, coded: list[CodedColumn], binning: TableBinning) -> list[CodedColumn]:
        """The same columns, with the ordered ones cut once and for all."""
        ordered = [place for place, column in enumerate(coded) if column.description.ordered]
        columns = [self.read(coded[place].description.name) for place in ordered]
        floats = [np.concatenate(self.gather(column.as_float())) for column in columns]
        binned = list(coded)
        for place, column, numbers, cuts in zip(
            ordered, columns, floats, binning.cuts(floats) if ordered else [], strict=True
        ):
            values = np.sort(np.concatenate(self.gather(column.known)))
            ranks = np.unique(np.searchsorted(np.sort(numbers), cuts, "right"))
            ranks = ranks[(ranks > 0) & (ranks < len(values))]
            if len(ranks) >= self.n_codes - 1:
                raise ValueError(
                    f"binning {binning.name!r} gives {column.name!r} more bins than fit beside so "
                    "many classes; use 'flexi', or fewer targets"
                )
            grid = Grid(values[ranks - 1], values[ranks], complete=False)
            codes = encode(column.values, column.missing, grid, self.n_codes)
            attribute = Ordered([codes], grid, values[[0, -1]], partial(self._values, column.name))
            binned[place] = coded[place]._replace(attribute=attribute)
        return binned

    @cached_property
    def _row_numbers(self) -> Annotated[np.ndarray, "m"] | None:
        """The kept rows' places among all the rows that were prepared."""
        if self.table.rows is None:
            return None if self.kept is None else np.flatnonzero(self.kept)
        numbers = np.flatnonzero(self.table.rows)
        return numbers if self.kept is None else numbers.compress(self.kept)

    def _is_ordered(self, name: str, column: Callable[[], Column]) -> bool:
        if found := self.table.examined(name, self._n_processes):
            return found.description.ordered
        return all(self.gather(self.table.on_device(name) is not None)) or column().ordered

    def _examine(self, column: Column) -> Examined:
        read = partial(self._values, column.name)
        return examine(column, self.weights, self.n_codes, self.gather, read)

    def _device_column(self, name: str) -> DeviceColumn | None:
        """All rows of a long JAX array's column, if it has one type on all processes."""
        column = self.table.on_device(name, before_where=True)
        own = (0, None) if column is None else (len(column), column.dtype.name)
        lengths, dtypes = zip(*self.gather(own), strict=True)
        return column if len(set(dtypes)) == 1 and sum(lengths) >= _LONG_TABLE else None

    def _examine_on_device(self, name: str) -> Examined | None:
        if self.table.rows is not None or self.n_codes > MOST_CODES:
            return None
        if (column := self._device_column(name)) is None:
            return None
        read = Picking(partial(self._values, name), column.take)
        read_whole = partial(_read, self.table, None, self.gather, name)
        return examine_on_device(name, column, self.n_codes, self.gather, read, read_whole)

    def _inherited(self, name: str) -> Examined | None:
        """From the codes of all rows, if they need no values on the host and will do."""
        is_usual = self.n_codes == N_CODES
        if not self._is_whole and not (is_usual and self.may_inherit):
            return None
        whole = self.table.examined(name, self._n_processes) if is_usual else None
        whole = whole or self._examine_on_device(name)
        if whole is None or self._is_whole:
            return whole
        if whole.n_present + whole.n_missing < _LONG_TABLE:
            return None
        read: Callable[[], Values] = partial(self._values, name)
        if (column := self._device_column(name)) is not None:
            read = Picking(read, partial(_pick, column, self._row_numbers))
        return examine_part(whole, self._row_numbers, self.weights, self.gather, read)

    def _outcome(self, found: Examined, column: Callable[[], Column], memo: Memo) -> Outcome:
        if not found.n_present:
            return "empty"
        name = found.description.name
        may_name_rows = found.n_present >= FEWEST_IDENTIFIERS and name not in self.asked
        naming = found.names_rows if may_name_rows else None
        if found.attribute is None:
            return self._nominal(found, naming, column, memo)
        if naming == "identifier" or (naming and self.skip_row_numbers):
            return naming
        if not len(found.attribute.grid.below) and not found.n_missing:
            return "constant"
        return CodedColumn(found.description, found.attribute, naming)

    def _nominal(
        self, found: Examined, naming: str | None, column: Callable[[], Column], memo: Memo
    ) -> Outcome:
        description, counts = found.description, found.level_counts
        assert counts is not None
        name = description.name
        meant = name in self.table.nominal or IDENTIFIER_NAME.search(name)
        doubt = None if meant else found.disguise
        if naming:
            return doubt or naming
        if counts.max() == found.n_present and not found.n_missing:
            return "constant"
        frequent = np.flatnonzero(counts >= self.min_support)
        if not len(frequent) and not found.n_missing:
            return doubt or ALL_RARE

        def make() -> tuple[Column, Nominal]:
            levels = [description.levels[level] for level in frequent.tolist()]
            slots = self._slots(column(), frequent)
            attribute = Nominal(slots, len(frequent), self.levels_per_slot)
            return replace(description, levels=levels), attribute

        layout = len(frequent), self.n_codes, self.levels_per_slot, self._n_processes
        coded = memo.get(("slots", name), (self.table.override(name), layout), make)
        # A categorical is meant as labels, unless most of its values are too rare to be used.
        is_meant = description.categorical and 2 * counts[frequent].sum() > found.n_present
        return CodedColumn(*coded, description.doubt or (None if is_meant else doubt))

    def _slots(self, column: Column, frequent: np.ndarray) -> list[Annotated[np.ndarray, "m"]]:
        def slot(start: int) -> Annotated[np.ndarray, "m"]:
            own, n_levels = frequent[start : start + self.levels_per_slot], len(column.levels)
            if len(own) == n_levels and (self.n_codes == N_CODES or column.missing is None):
                return column.values.astype(np.uint8)  # where -1 becomes the last code
            codes = np.full(n_levels + 1, self.n_codes - 2, np.uint8)
            codes[own], codes[-1] = np.arange(len(own)), self.n_codes - 1
            return look_up(codes, column.values)

        return [slot(start) for start in range(0, max(len(frequent), 1), self.levels_per_slot)]


def _read(table: Table, kept: np.ndarray | None, gather: Gather, name: str) -> Column:
    column = together(lambda: table.column(name), gather)
    return shared_column(column if kept is None else column.take(kept), gather)


def _values(table: Table, kept: np.ndarray | None, gather: Gather, name: str) -> Values:
    column = _read(table, kept, gather, name)
    return column.values, column.missing


def _pick(column: DeviceColumn, numbers: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
    return column.take(rows if numbers is None else numbers[rows])


def warn_of_text(coded: Mapping[str, Outcome]) -> None:
    """One warning for each kind of doubt, whether its columns are used or skipped."""
    doubts = {name: x if isinstance(x, str) else x.doubt for name, x in coded.items()}
    for doubt, remedy in DOUBTS.items():
        if names := [name for name in doubts if doubts[name] == doubt]:
            subject = "column" if len(names) == 1 else "each of the columns"
            warn(
                f"{subject} {listed(names)} seems to have {doubt}, so no rule can give a range of "
                f"it; {remedy}, or list it in {keyword('nominal')} if its values are labels"
            )
