"""Stata and Parquet files, whose columns carry their own names and types."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from recdemand.errors import InputError
from recdemand.io import limits
from recdemand.io.grid import Column, Grid, trimmed


def read_parquet(path: Path) -> Grid:
    with pq.ParquetFile(path) as file:
        about, schema = file.metadata, file.schema_arrow
    limits.check_shape(path, about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.refuse_past(path, unpacked, 2 * limits.FILE_BYTES, "bytes unpacked")
    names = [field.name for field in schema if not pa.types.is_nested(field.type)]
    # A long label that repeats is stored once, so text is measured while it is still a dictionary.
    with pq.ParquetFile(path, read_dictionary=names) as file:
        table = file.read(names, use_threads=False)
    spelled = sum(_text_bytes(chunk) for column in table.columns for chunk in column.chunks)
    limits.refuse_past(path, spelled, limits.FILE_BYTES, "bytes of text unpacked")
    columns = [_column(name, cells) for name, cells in zip(table.column_names, table.columns, strict=True)]
    return Grid(columns, np.arange(table.num_rows) + 1, unit="row")


def _text_bytes(cells: pa.Array) -> int:
    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return 0
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0


def read_stata(path: Path) -> Grid:
    with (
        warnings.catch_warnings(action="ignore", category=UnicodeWarning),
        pd.read_stata(path, iterator=True, convert_categoricals=False) as file,
    ):
        width = len(file.variable_labels())
        # pandas has read the header by now, but has no public name for these two parts of it.
        rows, label_sets = file._nobs, file._lbllist
        limits.check_shape(path, rows, width)
        if rows == 0:
            raise InputError(f"{path} has no rows. Save or fetch it again.")
        frame = file.read()
        labels = file.value_labels()
    if len(frame) != rows:
        raise ValueError("rows are missing")
    columns = []
    for name, label_set in zip(frame.columns, label_sets, strict=True):
        column = _column(name, pa.array(frame[name], from_pandas=True))
        if label_set in labels and column.stored is not None:
            text = pa.array(frame[name].map(labels[label_set]).astype("str"), pa.string(), from_pandas=True)
            column = Column(name, trimmed(text), column.stored)
        columns.append(column)
    return Grid(columns, np.arange(len(frame)) + 1, unit="row")


def _column(name: str, cells: pa.Array | pa.ChunkedArray) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_decimal(cells.type) or pa.types.is_float16(cells.type):
        cells = cells.cast(pa.float64())
    if pa.types.is_floating(cells.type):
        return Column(name, stored=pc.if_else(pc.is_nan(cells), None, cells))
    if pa.types.is_integer(cells.type):
        return Column(name, stored=cells)
    if pa.types.is_timestamp(cells.type):
        clock = pc.local_timestamp(cells) if cells.type.tz else cells
        text = pc.replace_substring_regex(clock.cast(pa.string()), r"( 00:00:00)?\.0+$| 00:00:00$", "")
        return Column(name, text)
    return Column(name, trimmed(cells.cast(pa.string())))
