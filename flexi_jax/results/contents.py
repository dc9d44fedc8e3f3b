"""What a result holds. `Result` adds the ways to show, store and evaluate it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from flexi_jax.estimands.base import Estimand
from flexi_jax.measures import Measure, Weakness
from flexi_jax.results.certificate import Certificate
from flexi_jax.results.subgroup import Subgroup
from flexi_jax.rules import Rule
from flexi_jax.table.frames import Table
from flexi_jax.table.predictions import ModelDescription
from flexi_jax.table.target.columns import TargetDescription

Ending = Literal["chance", "limit"]
# From `mine`, `discover`, `evaluate` and `weak_slices`.
Kind = Literal["ranking", "findings", "rules", "slices"]


class Grouping(NamedTuple):
    columns: tuple[str, ...]  # empty if the groups came as an array
    n_groups: int


class Scope(NamedTuple):
    """The columns that a search was free to use, and how it was told to read them."""

    names: tuple[str, ...]
    asked: tuple[str, ...] = ()  # those of them that the caller listed
    nominal: tuple[str, ...] = ()
    ordinal: tuple[tuple[str, tuple], ...] = ()

    def open(self, data: Any) -> Table:
        """Other rows, read in the same way."""
        table = Table(data)
        nominal = [name for name in self.nominal if name in table]
        ordinal = {name: levels for name, levels in self.ordinal if name in table}
        return Table(table, nominal=nominal, ordinal=ordinal) if nominal or ordinal else table


@dataclass(frozen=True, repr=False)
class Contents:
    subgroups: tuple[Subgroup, ...]
    measure: Measure
    description: TargetDescription
    n_rows: int
    options: dict[str, Any]
    skipped: dict[str, str]
    approximate: bool
    library: str
    # Older pickles lack the fields from here on, so each needs a plain default.
    confidence: float | None = None
    remarks: tuple[str, ...] = ()
    certificate: Certificate | None = None
    explained: float | None = None
    ending: Ending | None = None
    model: ModelDescription | None = None
    kind: Kind = None  # type: ignore[assignment]
    searched: bool = None  # type: ignore[assignment]
    grouping: Grouping | None = None
    given: tuple[str | Rule, ...] = ()
    estimand: Estimand | None = None
    overall: Subgroup | None = None
    fits: tuple[tuple[str, tuple[Rule, ...]], ...] = ()  # the rules of each `Sample.fit`
    scope: Scope | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        """A result that was stored without `kind` and `searched` shows both by its other fields."""
        if self.kind is None:
            is_report = "alpha" in self.options
            vars(self)["kind"] = "slices" if self.model else "findings" if is_report else "ranking"
        if self.searched is None:
            vars(self)["searched"] = self.model.searched if self.model else self.confidence is None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def is_report(self) -> bool:
        """Whether the subgroups are rated together, rather than ranked one by one."""
        return self.kind != "ranking"

    @property
    def has_baseline(self) -> bool:
        """Whether weak slices compare two models."""
        return isinstance(self.measure, Weakness) and self.measure.baseline
