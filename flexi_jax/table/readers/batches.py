"""Arrow data that arrives a batch at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from flexi_jax.table.column import Column
from flexi_jax.table.readers.arrow import with_order
from flexi_jax.table.readers.factorize import text_column
from flexi_jax.table.readers.opened import Opened
from flexi_jax.table.readers.spool import BATCH_ROWS, Spool


def open_stream(reader: Any) -> Opened:
    """A RecordBatchReader, which is used up."""
    schema = reader.schema
    spool = Spool(len(schema), lambda array: pa.concat_arrays([array]))
    for batch in reader:
        spool.add(batch.columns, batch.num_rows, batch.nbytes)

    def fetch(place: int) -> Any:
        return join_parts(schema.field(place), spool.parts(place), spool.n_rows)

    return Opened("pyarrow", schema.names, spool.n_rows, fetch, spool.on_disk)


def open_duckdb(relation: Any) -> Opened:
    is_recent = hasattr(type(relation), "to_arrow_reader")
    read = relation.to_arrow_reader if is_recent else relation.fetch_record_batch
    stream = open_stream(read(BATCH_ROWS))
    return stream._replace(fetch=lambda place: with_order(stream.fetch(place)))


def join_parts(field: pa.Field, parts: Iterable[pa.Array], n_rows: int) -> Any:
    """One column, for `read_column`. Of numbers and text, only a part is in Arrow's form."""
    kind, parts = field.type, _counted(parts, n_rows)
    if types.is_integer(kind) or kind in (pa.float32(), pa.float64()):
        return _join_numbers(kind, parts, n_rows)
    if n_rows and (types.is_string(kind) or types.is_large_string(kind)):
        return _join_text(field.name, parts, n_rows)
    return pa.chunked_array(list(parts), kind)


def _counted(parts: Iterable[pa.Array], n_rows: int) -> Iterator[pa.Array]:
    for part in parts:
        n_rows -= len(part)
        yield part
    if n_rows:
        raise ValueError("the source has another number of rows than it declares; write it anew")


def _join_numbers(kind: pa.DataType, parts: Iterable[pa.Array], n_rows: int) -> np.ndarray:
    values, missing, end = np.empty(n_rows, pa.array([], kind).to_numpy().dtype), None, 0
    for part in parts:
        rows = slice(end, end := end + len(part))
        if part.null_count and types.is_integer(kind):  # floats become NaN
            missing = np.zeros(n_rows, bool) if missing is None else missing
            missing[rows] = part.is_null().to_numpy(zero_copy_only=False)
            part = part.fill_null(0)
        values[rows] = part.to_numpy(zero_copy_only=False)
    return values if missing is None else np.ma.array(values, mask=missing)


def _join_text(name: str, parts: Iterable[pa.Array], n_rows: int) -> Column:
    """Each part is coded by its own strings, and then those of all parts are coded together."""
    codes, end, own_strings = np.empty(n_rows, np.int32), 0, []
    for part in parts:
        encoded, rows = part.dictionary_encode(), slice(end, end := end + len(part))
        codes[rows] = encoded.indices.fill_null(-1).to_numpy()
        own_strings.append((rows, encoded.dictionary.cast(pa.large_string())))
    strings = pa.concat_arrays([own for _, own in own_strings]).dictionary_encode()
    shared, start = strings.indices.to_numpy(), 0
    for rows, own in own_strings:
        codes[rows] = np.append(shared[start : start + len(own)], np.int32(-1)).take(codes[rows])
        start += len(own)
    return text_column(name, codes, strings.dictionary, pa.Array.to_pylist)
