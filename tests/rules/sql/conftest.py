"""The three engines, each of which can store a column and evaluate SQL on its rows."""

import sqlite3
from contextlib import closing
from datetime import date, time, timedelta
from decimal import Decimal

import duckdb
import psycopg
import pyarrow as pa
import pytest

from tests.support.postgresql_server import running_server

ZONE = "Asia/Kathmandu"  # of the sessions: no result may depend on it


def quote(name):
    return '"' + name.replace('"', '""') + '"'


class Engine:
    def __init__(self, connection):
        self.connection = connection

    def values(self, expression):
        query = f"SELECT {expression} FROM t ORDER BY place"
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def selects(self, rule, **options):
        where = rule.to_sql(**{"dialect": self.dialect} | options)
        chosen = self.connection.execute(f"SELECT place FROM t WHERE {where}").fetchall()
        return [(place,) in chosen for place in self.values("place")]


class SQLite(Engine):
    dialect, error = "sqlite", sqlite3.OperationalError

    def store(self, name, array):
        self.connection.execute("DROP TABLE IF EXISTS t")
        self.connection.execute(f"CREATE TABLE t (place, {quote(name)})")
        rows = enumerate(map(self.stored, array.to_pylist()))
        self.connection.executemany("INSERT INTO t VALUES (?, ?)", rows)

    @staticmethod
    def stored(value):
        if isinstance(value, timedelta):
            return value // timedelta(microseconds=1)
        if isinstance(value, Decimal):
            return float(value)
        return str(value) if isinstance(value, date | time) else value


class DuckDB(Engine):
    dialect, error = "duckdb", duckdb.BinderException

    def store(self, name, array):
        self.connection.register("given", pa.table({"place": range(len(array)), "x": array}))
        self.connection.execute(
            f"CREATE OR REPLACE TABLE t AS SELECT place, x AS {quote(name)} FROM given"
        )


class PostgreSQL(Engine):
    dialect, error = "postgresql", psycopg.errors.UndefinedColumn

    def store(self, name, array):
        columns = f"place int, {quote(name)} {self.type_of(array.type)}"
        self.connection.execute(f"DROP TABLE IF EXISTS t; CREATE TEMPORARY TABLE t ({columns})")
        with self.connection.cursor().copy("COPY t FROM STDIN") as copy:
            for row in enumerate(array.to_pylist()):
                copy.write_row(row)

    @staticmethod
    def type_of(dtype):
        if pa.types.is_timestamp(dtype):
            return "timestamptz" if dtype.tz else "timestamp"
        names = {"float": "real", "double": "float8", "int8": "smallint", "int64": "bigint"}
        names |= {"uint64": "numeric", "decimal128": "numeric", "date32": "date", "time64": "time"}
        names |= {"duration": "interval", "string": "text", "binary": "bytea", "bool": "boolean"}
        return names[str(dtype).replace("(", "[").partition("[")[0]]


@pytest.fixture(scope="package")
def sqlite():
    with closing(sqlite3.connect(":memory:")) as connection:
        yield SQLite(connection)


@pytest.fixture(scope="package", name="duckdb")
def duckdb_engine():
    with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as connection:
        connection.execute(f"SET TimeZone = '{ZONE}'")
        yield DuckDB(connection)


@pytest.fixture(scope="package")
def postgresql():
    with running_server() as server, psycopg.connect(**server, autocommit=True) as connection:
        connection.execute(f"SET TimeZone = '{ZONE}'")
        yield PostgreSQL(connection)


@pytest.fixture(scope="package", params=["sqlite", "duckdb", "postgresql"])
def engine(request):
    return request.getfixturevalue(request.param)
