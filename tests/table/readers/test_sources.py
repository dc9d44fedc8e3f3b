"""Files, streams and queries give the columns of the same table in memory."""

import os
from datetime import datetime
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import flexi_jax as fx
from flexi_jax.cli import main
from flexi_jax.table.frames import Table
from flexi_jax.table.readers import batches, spool
from tests.support.tables import on_each

pytestmark = pytest.mark.usefixtures("quick_compilation")

RANDOM, N_ROWS = np.random.default_rng(0), 900
X, GAPS = RANDOM.normal(size=N_ROWS), RANDOM.random(N_ROWS) < 0.1
TABLE = pa.table(
    {
        "row": np.arange(N_ROWS),
        "x": pa.array(X, mask=GAPS),
        "big.count": pa.array(2**62 + RANDOM.integers(9, size=N_ROWS), mask=GAPS[::-1]),
        "shop": pa.array([*RANDOM.choice(["b", "c"], N_ROWS - 20), *["a"] * 20], mask=GAPS),
        "sent": np.datetime64("2024-01-01", "us") + RANDOM.integers(2**40, size=N_ROWS),
        "price": [Decimal(int(cents)) / 100 for cents in RANDOM.integers(999, size=N_ROWS)],
        "y": RANDOM.random(N_ROWS) < np.where(X > 0.5, 0.8, 0.1),
        "part": np.arange(N_ROWS, dtype=np.int32) // 300,
    }
)


def contents(data):
    table = data if isinstance(data, Table) else Table(data)
    return {name: table.column(name).to_list() for name in table.names}


@pytest.fixture
def folder(tmp_path):
    for part in range(3):
        (own := tmp_path / "orders" / f"part={part}").mkdir(parents=True)
        rows = TABLE.slice(300 * part, 300).drop_columns("part")
        pq.write_table(rows, own / "0.parquet", row_group_size=100)
    (tmp_path / "orders" / "_SUCCESS").touch()
    return tmp_path / "orders"


@pytest.fixture(params=["in memory", "in a temporary file"])
def spooling(request, monkeypatch):
    for module in (spool, batches):
        monkeypatch.setattr(module, "BATCH_ROWS", 128)
    if request.param != "in memory":
        monkeypatch.setattr(spool, "_MOST_BYTES_HELD", 20_000)
    return request.param != "in memory"


def one_file(folder):
    pq.write_table(TABLE, path := folder.parent / "orders.parquet", row_group_size=128)
    return str(path)


FILES = {
    "folder": lambda folder: folder,
    "file": one_file,
    "list": lambda folder: sorted(folder.glob("*/*.parquet")),
    "dataset": lambda folder: ds.dataset(folder, partitioning="hive"),
}
STREAMS = {
    "reader": lambda: TABLE.to_reader(128),
    "dataset": lambda: ds.dataset(TABLE.to_batches(128)),
    "scanner": lambda: ds.dataset(TABLE.to_batches(128)).scanner(),
    "lazy frame": lambda: pl.from_arrow(TABLE).lazy(),
    "relation": lambda: duckdb.from_arrow(TABLE),
}


@pytest.mark.parametrize("source", FILES.values(), ids=FILES)
def test_files_hold_the_same_columns_and_findings(source, folder):
    assert contents(source(folder)) == contents(TABLE)
    expected = fx.discover(TABLE, "y").to_json()
    assert fx.discover(source(folder), "y").to_json() == expected
    assert fx.discover(fx.prepare(source(folder)), "y").to_json() == expected


@pytest.mark.parametrize("source", STREAMS.values(), ids=STREAMS)
def test_streams_hold_the_same_columns(source, spooling):
    table = Table(source())
    assert table.opened.on_disk == spooling
    assert contents(table) == contents(TABLE)


def test_a_dataset_keeps_its_filter(folder):
    kept = ds.field("x") > 0
    assert contents(FILES["dataset"](folder).filter(kept)) == contents(TABLE.filter(kept))


@pytest.mark.parametrize("library", ["duckdb", "polars"])
def test_a_query_whose_order_varies_keeps_its_rows_together(library, spooling):
    query = duckdb.from_arrow(TABLE).order("random()")
    if library == "polars":
        query = pl.from_arrow(TABLE).lazy().sort(pl.int_range(pl.len()).shuffle())
    table = fx.prepare(query)
    found = contents(table)
    assert found["row"] != contents(query)["row"]
    assert found == contents(TABLE.take(found["row"])) == contents(table)


def test_queries_without_rows_keep_their_columns():
    for query in (duckdb.from_arrow(TABLE).filter("false"), STREAMS["lazy frame"]().head(0)):
        assert contents(query) == {name: [] for name in TABLE.column_names}


def test_files_may_differ_in_their_columns(tmp_path):
    pq.write_table(pa.table({"a": pa.array([1], pa.int8())}), tmp_path / "0.parquet")
    pq.write_table(pa.table({"b": ["new"], "a": [1000.5]}), tmp_path / "1.parquet")
    assert contents(tmp_path) == {"a": [1, 1000.5], "b": [None, "new"]}


def test_declared_types_are_restored(tmp_path):
    frame = pd.DataFrame(
        {
            "code": pd.Categorical([7, 3]),
            "grade": pd.Categorical([2, 1], ordered=True),
            "size": pd.Categorical(["S", "L"], ["S", "L"], ordered=True),
            "month": pd.PeriodIndex(["2024-03", None], freq="M"),
        }
    ).set_axis([5, 2])
    frame.to_parquet(path := tmp_path / "pandas.parquet")
    assert fx.describe(path).to_records() == fx.describe(frame).to_records()
    times = pa.table({"far": [datetime(9999, 12, 31)], "fine": np.array([1], "M8[ns]")})
    pq.write_table(times, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert contents(path) == contents(times)
    duckdb.sql("select interval 2 day as wait").write_parquet(str(path))
    assert contents(path) == {"wait": [pd.Timedelta(days=2)]}


CHANGES = {
    "rewritten": lambda path: pq.write_table(pq.ParquetFile(path).read().slice(1), path),
    "touched": lambda path: os.utime(path, (0, 0)),
    "removed": lambda path: path.unlink(),
    "added": lambda path: path.with_name("1.parquet").write_bytes(path.read_bytes()),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_changed_files_are_an_error(folder, change):
    prepared, opened = fx.prepare(folder), Table(folder)
    part = prepared.where("x > 0")
    change(folder / "part=1" / "0.parquet")
    for call in (
        lambda: fx.mine(prepared, "y"),
        lambda: fx.mine(part, "y"),
        lambda: contents(opened),
    ):
        with pytest.raises(ValueError, match=r"have changed .*part=1"):
            call()


@pytest.mark.parametrize(
    ("inside", "words"),
    [(None, "holds no files"), ("a.csv", r"a\.csv"), ("_delta_log/0.json", "Delta table")],
)
def test_folders_that_are_no_parquet_table_are_refused(tmp_path, inside, words):
    if inside:
        (tmp_path / inside).parent.mkdir(exist_ok=True)
        (tmp_path / inside).write_text("a,b\n1,2\n" * 9)
    with pytest.raises(ValueError, match=words):
        Table(tmp_path)
    with pytest.raises(ValueError, match="no file or folder"):
        Table(str(tmp_path / "absent.parquet"))


def test_processes_read_each_row_once(folder):
    def own_rows(source, gather):
        return Table(Table(source).opened.own_share(gather)).column("row").to_list()

    files = FILES["list"](folder)
    for sources in ([folder] * 2, [one_file(folder)] * 3, [folder] * 10, [files[:2], files[2:]]):
        shares = on_each(sources, own_rows)
        assert [row for share in shares for row in share] == list(range(N_ROWS))
        assert max(map(len, shares)) <= max(N_ROWS / len(sources) + 150, 100)
    for outcome in on_each([files[:2], files[1:]], own_rows):
        assert "named by several processes" in str(outcome)


def test_the_command_reads_a_folder_a_column_at_a_time(folder, capsys, monkeypatch):
    monkeypatch.delattr("flexi_jax.cli.reading.read_table")
    for source in (folder, one_file(folder)):
        main(["discover", str(source), "-t", "y", "--positive", "true", "--format", "json"])
        assert fx.Result.from_json(capsys.readouterr().out)[0] == fx.discover(TABLE, "y")[0]
