"""Rules as arrays of fixed shape, and the rows that they select."""

from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from flexi_jax.arrays import inputs
from flexi_jax.arrays.conditions import LevelsByColumn, NamedColumns
from flexi_jax.arrays.floats import comparable
from flexi_jax.rules import Rule
from flexi_jax.runtime.programs import program
from flexi_jax.runtime.settings import with_own_settings


class RuleArrays(NamedTuple):
    """k rules, each a conjunction of up to `depth` conditions `lower < x[column] <= upper`.

        condition          lower                       upper
        x <= 5             -inf                        5
        x = 3              the float32 just below 3    3
        x is not missing   -inf                        inf
        x is missing       NaN                         NaN

    Column -1 pads a rule. A rule with no condition and no support pads the list: its quality is
    -inf, and it selects no row.
    """

    column: Annotated[Array, "k depth"]
    lower: Annotated[Array, "k depth"]
    upper: Annotated[Array, "k depth"]
    quality: Annotated[Array, "k"]
    support: Annotated[Array, "k"]  # the number of rows, whatever their weights

    @with_own_settings
    def to_rules(self, names: Iterable[Any], levels: LevelsByColumn | None = None) -> list[Rule]:
        """The rules without the padding, to print, to store or to apply to a frame.

        Args:
            names: the name of each column of x.
            levels: for a column of x that holds codes 0, 1, ..., the levels that they stand for.
        """
        if inputs.is_traced(*self):
            raise TypeError(
                "to_rules needs the rules' values; return them from the traced function, and "
                "call it outside"
            )
        named_columns = NamedColumns(names, levels)
        _check_rules(self, len(named_columns.names), "names")
        rules = []
        for column, lower, upper, _, support in zip(*map(np.asarray, self), strict=True):
            used = column >= 0
            if used.any() or support > 0:
                conditions = map(named_columns.condition, column[used], lower[used], upper[used])
                rules.append(Rule(tuple(conditions)))
        return rules


jax.export.register_namedtuple_serialization(RuleArrays, serialized_name="flexi_jax.RuleArrays")


@with_own_settings
def apply_rules(rules: RuleArrays, x: Annotated[ArrayLike, "... n"]) -> Annotated[Array, "... k"]:
    """Whether each row meets each rule. `x` is compared in float32.

    Inside a trace, where it cannot be refused, a rule on a column that `x` lacks selects no row.
    """
    if not isinstance(rules, RuleArrays):
        raise TypeError(
            f"rules must be a RuleArrays, not a {type(rules).__name__}; "
            "convert a result with result.to_arrays(columns)"
        )
    table = inputs.as_rows(x)
    _check_rules(rules, table.shape[-1], "x")
    return _meet(rules, inputs.narrowed(table, np.float32))


@program
def _meet(rules: RuleArrays, x: Annotated[Array, "... n"]) -> Annotated[Array, "... k"]:
    def per_row(field: Annotated[Array, "k"]) -> Annotated[Array, "... k"]:
        return jnp.expand_dims(field, range(x.ndim - 1))

    met = per_row((rules.column >= 0).any(1) | (rules.support > 0))
    met = jnp.broadcast_to(met, (*x.shape[:-1], len(rules.column)))
    for column, lower, upper in zip(rules.column.T, rules.lower.T, rules.upper.T, strict=True):
        value = comparable(jnp.take(x, column, axis=-1, mode="clip"))
        inside = (per_row(lower) < value) & (value <= per_row(upper))
        inside |= per_row(jnp.isnan(upper)) & jnp.isnan(value)
        met &= (inside & per_row(column < x.shape[-1])) | per_row(column < 0)
    return met


def _check_rules(rules: RuleArrays, n_columns: int, source: str) -> None:
    shape, shapes = np.shape(rules.column), [np.shape(field) for field in rules]
    if len(shape) != 2 or shapes != [shape] * 3 + [shape[:1]] * 2:
        raise ValueError(
            "the rules' column, lower and upper must have shape [k, depth], and their quality and "
            f"support [k], not {shapes}; take one of a batch with jax.vmap or jax.tree.map"
        )
    if not inputs.can_read(rules.column):
        return
    if (last := np.asarray(rules.column).max(initial=-1)) >= n_columns:
        raise ValueError(
            f"a rule is on column {last}, but {source} has only {n_columns}; "
            "pass all columns that the rules were made for, in the same order"
        )
