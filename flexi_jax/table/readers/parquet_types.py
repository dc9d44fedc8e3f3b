"""The types that a Parquet file declares and Arrow's reader drops."""

import base64
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flexi_jax.table.readers.arrow import DAYS_PER_MONTH, fixed_width
from flexi_jax.table.readers.libraries import read_column
from flexi_jax.table.scalars import DAY

_INTERVAL = np.dtype([("months", "<i4"), ("days", "<i4"), ("milliseconds", "<i4")])
_REACH_OF_NANOSECONDS = 2**63 // 1000  # in microseconds around 1970: the years 1677 to 2262


class Declared(NamedTuple):
    """Of one column."""

    converted_type: str = "NONE"
    is_int96: bool = False  # Spark's and Hive's timestamps
    is_ordered: bool | None = None  # None unless it was written as categories

    def converted(self, values: Any) -> Any:
        """Arrow reads intervals and enums as bytes."""
        if self.converted_type == "INTERVAL":
            return _as_durations(values.combine_chunks())
        is_enum = self.converted_type == "ENUM" and isinstance(values, pa.ChunkedArray)
        return values.cast(pa.string()) if is_enum else values

    def restore(self, name: str, values: Any) -> Any:
        """From what Arrow has read to what `read_column` takes."""
        values = self.converted(values)
        kind = getattr(values, "type", pa.null())
        if getattr(kind, "extension_name", "").startswith("pandas."):
            values = values.to_pandas()
        if self.is_ordered is None or pa.types.is_dictionary(kind):
            return values
        labelled = read_column(name, values).as_nominal()
        if self.is_ordered:
            return replace(labelled, kind="ordinal")
        return replace(labelled, categorical=True)


def declared_types(metadata: pq.FileMetaData) -> dict[str, Declared]:
    """By name. The parts of a nested column have longer paths, and so are never asked for."""
    categories = _categories(metadata)
    return {
        x.path: Declared(x.converted_type, x.physical_type == "INT96", categories.get(x.path))
        for x in metadata.schema
    }


def fits_nanoseconds(microseconds: pa.ChunkedArray) -> bool:
    """Read in nanoseconds, as is Arrow's default, Spark's 9999-12-31 would wrap around to 1816."""
    return (pc.max(pc.abs(microseconds.cast(pa.int64()))).as_py() or 0) < _REACH_OF_NANOSECONDS


def register_pandas_types() -> None:
    """pandas tells Arrow of its periods and intervals only when it first converts some."""
    import pandas as pd

    pa.array(pd.PeriodIndex([], freq="D").array)


def _as_durations(intervals: pa.Array) -> pa.Array:
    parts = fixed_width(intervals, _INTERVAL)
    days = parts["months"].astype(np.int64) * DAYS_PER_MONTH + parts["days"]
    missing = intervals.is_null().to_numpy(zero_copy_only=False)
    milliseconds = days * DAY * 1000 + parts["milliseconds"].astype(np.uint32)
    return pa.array(milliseconds, pa.duration("ms"), mask=missing)


def _categories(metadata: pq.FileMetaData) -> dict[str, bool]:
    """The columns that were written as categories, and whether each has an order.

    Only categories of text come back as such. The writer's own schema tells of the others.
    """
    if schema := (metadata.metadata or {}).get(b"ARROW:schema"):
        fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(schema)))
        return {x.name: x.type.ordered for x in fields if pa.types.is_dictionary(x.type)}
    written = json.loads((metadata.metadata or {}).get(b"pandas", "{}"))
    categorical = (x for x in written.get("columns", ()) if x["pandas_type"] == "categorical")
    return {x["name"]: x["metadata"]["ordered"] for x in categorical}
