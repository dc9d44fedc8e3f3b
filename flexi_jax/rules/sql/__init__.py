"""Rules as SQL. `dialect.py` has what engines share, and each engine's file what sets it apart."""

from collections.abc import Sequence
from typing import Any

from flexi_jax.checks import check_choice
from flexi_jax.rules.conditions import Condition
from flexi_jax.rules.origin import Origin
from flexi_jax.rules.sql.dialect import Dialect
from flexi_jax.rules.sql.duckdb import DuckDB
from flexi_jax.rules.sql.postgresql import PostgreSQL
from flexi_jax.rules.sql.sqlite import PortableSQLite, SQLite
from flexi_jax.table.scalars import SECONDS_PER

DIALECTS: dict[str, type[Dialect]] = {"sqlite": SQLite, "duckdb": DuckDB, "postgresql": PostgreSQL}

_UNKNOWN = Origin()


def conditions_to_sql(
    conditions: Sequence[Condition],
    duration_unit: str | None = None,
    dialect: str | None = None,
    origin: Origin = _UNKNOWN,
) -> str:
    """True in the rows that meet all the conditions, and false or NULL in the others."""
    return _writer(dialect, duration_unit, origin).all_of(conditions)


def case_to_sql(
    branches: Sequence[tuple[Sequence[Condition], Any]],
    otherwise: Any = None,
    duration_unit: str | None = None,
    dialect: str | None = None,
    origin: Origin = _UNKNOWN,
) -> str:
    """A CASE expression: the output of the first branch whose conditions a row meets.

    Outputs are text, numbers or None. NaN becomes NULL, and floats stay floats.
    """
    return _writer(dialect, duration_unit, origin).case(branches, otherwise)


def sql_name(name: str, dialect: str | None = None, suffix: str = "") -> str:
    """An alias, quoted. One that the engine would cut is shortened so that it stays distinct."""
    return _writer(dialect, None, _UNKNOWN).alias(name, suffix)


def _writer(dialect: str | None, duration_unit: str | None, origin: Origin) -> Dialect:
    if duration_unit in DIALECTS:
        raise ValueError(f"name that argument, as in to_sql(dialect={duration_unit!r})")
    if duration_unit is not None:
        check_choice("duration_unit", duration_unit, SECONDS_PER)
    if dialect is None:
        return PortableSQLite(duration_unit, origin)
    check_choice("dialect", dialect, DIALECTS)
    return DIALECTS[dialect](duration_unit, origin)
