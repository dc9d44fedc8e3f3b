"""Columns from Polars, which does not need Arrow to be installed."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexi_jax.table.column import Column, categorical_column, empty_column
from flexi_jax.table.readers.factorize import is_free_text, text_column
from flexi_jax.table.readers.numpy import read_numpy
from flexi_jax.table.readers.objects import read_list
from flexi_jax.table.scalars import zone_name


def read_polars(name: str, series: pl.Series) -> Column:
    series, dtype = series.alias("values"), series.dtype  # Polars reads some names as patterns
    if dtype == pl.Null:
        return empty_column(name, len(series))
    if dtype.is_nested():
        raise TypeError(f"values of type {dtype} cannot be compared")
    if isinstance(dtype, pl.Enum):
        return categorical_column(name, _codes(series), dtype.categories.to_list(), ordered=True)
    if dtype in (pl.String, pl.Categorical):
        return replace(_read_text(name, series.cast(pl.String)), categorical=dtype != pl.String)
    if dtype.is_float():
        return read_numpy(name, series.to_numpy())
    if dtype == pl.Time:
        return replace(read_polars(name, series.to_physical()), kind="time", unit="ns")
    if dtype.is_temporal():
        column = read_numpy(name, series.to_numpy())
        return replace(column, zone=zone_name(getattr(dtype, "time_zone", None)))
    if dtype.is_decimal() or str(dtype).endswith("Int128"):
        counts = series.to_physical().cast(pl.Int64, strict=False)
        if counts.null_count() == series.null_count():
            column = read_polars(name, counts)
            if isinstance(dtype, pl.Decimal):
                return replace(column, kind="decimal", scale=dtype.scale)
            return column
    elif dtype.is_integer() or dtype == pl.Boolean:
        if not series.null_count():
            return read_numpy(name, series.to_numpy())
        filled = series.fill_null(strategy="zero")
        return read_numpy(name, filled.to_numpy(), series.is_null().to_numpy())
    return read_list(name, series.to_list())


def _codes(series: pl.Series) -> np.ndarray:
    return series.to_physical().cast(pl.Int32).fill_null(-1).to_numpy()


def _read_text(name: str, series: pl.Series) -> Column:
    known = series.drop_nulls()
    distinct = known.unique()
    if is_free_text(len(distinct), len(known)):
        present = series.is_not_null().to_numpy()
        codes = np.where(present, np.cumsum(present, dtype=np.int32) - 1, -1)
        return text_column(name, codes, known, pl.Series.to_list)
    return text_column(name, _codes(series.cast(pl.Enum(distinct))), distinct, pl.Series.to_list)
