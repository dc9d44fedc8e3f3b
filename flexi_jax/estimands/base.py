"""The estimand protocol: a question about a table that goes where the target goes.

An `Estimand` holds column names and options, and has the words for a report. Put to a `Sample` of
rows, it gives an `Estimator`, which has the values to search and the exact figure of any rows:

    @dataclass(frozen=True)
    class Average(Estimand):
        column: str
        name = "average"

        def columns(self):
            return [self.column]

        def words(self):
            return Words(f"average of {self.column}", "average", "the mean of the column")

        def on(self, sample):
            return Reading(self, Mean(sample.numbers(self.column), sample.weights))
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

from flexi_jax.estimands.estimator import Estimator
from flexi_jax.estimands.sample import Sample

# How a figure prints. "points" is a difference of two shares, and a "duration" is in seconds.
Unit = Literal["number", "share", "points", "duration"]


class Words(NamedTuple):
    subject: str  # for the headline, such as "effect of arm = B on spend"
    figure: str  # for a column's title and for sentences, such as "hazard ratio"
    meaning: str  # completes "'hazard ratio' is ..." in the HTML
    observation: str = "row"  # what `Estimator.count` counts
    closing: str = "These are associations, not causes."  # or what else the report assumes
    nothing: str = ""  # replaces "Nothing stands out from chance" in a report without findings
    is_relative: bool = False  # the figure compares rows with the others, so none is shown overall


class Detail(NamedTuple):
    """A further column of the report."""

    key: str  # in `Subgroup.details`, frames and JSON
    title: str
    unit: Unit | Literal["count"]
    meaning: str


class Flag(NamedTuple):
    """A flag of the command. It sets the estimand's field of the same name, or `field`."""

    name: str
    help: str
    metavar: str = "COLUMN"  # with "COLUMN", the command reads that column even if it is left out
    type: Callable[[str], Any] = str
    field: str | None = None
    value_of: str | None = None  # the field whose column has this value, which is typed like it


class Estimand:
    """Subclasses are frozen dataclasses whose fields are names, plain values or None.

    The first field is the column that the command takes as `--target`, and the first of `flags`
    chooses the estimand there. Results store `name` and the fields, so these must never change.
    """

    name: ClassVar[str]
    flags: ClassVar[tuple[Flag, ...]] = ()

    def columns(self) -> Sequence[Any]:
        """Those that it reads. Rules cannot use them, and rows that lack one are left out."""
        raise NotImplementedError

    def on(self, sample: Sample) -> "Reading":
        """Refuses bad input first, as `Sample.fit` may compile."""
        raise NotImplementedError

    def words(self) -> Words:
        raise NotImplementedError

    def details(self, unit: Unit) -> Sequence[Detail]:
        """`unit` is that of the figure."""
        return ()


class Reading(NamedTuple):
    """An estimand, as it applies to one sample."""

    estimand: Estimand  # with any default filled in, so that other rows are read alike
    estimator: Estimator
    unit: Unit = "number"
