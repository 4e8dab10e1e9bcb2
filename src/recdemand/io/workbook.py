"""Excel workbooks (.xlsx and .xlsm)."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from recdemand.errors import InputError, hint, listing
from recdemand.io import limits
from recdemand.io.grid import BLANKS, HEAD_ROWS, Column, Grid, find_header, fold, matches, trimmed

Cell = str | float | None
_AS_CSV = "Save it as CSV or Parquet, whose limits are higher"


def read_workbook(path: Path, wanted: Sequence[str], header: bool, sheet: str | None) -> Grid:
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise InputError(f"{path} is a zip archive but no .xlsx workbook. Unpack it, or save it as CSV.")
        # zipfile never yields more than a member's declared size, so the declared sizes can be trusted.
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.refuse_past(path, unpacked, limits.WORKBOOK_BYTES, "bytes unpacked", _AS_CSV)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, never values
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        declared = {each: (each.max_row or 0) * (each.max_column or 0) for each in book.worksheets}
        chosen = _choose(path, book.worksheets, wanted, sheet)
        # Stray formatting inflates a sheet's declared size, so believe it only of a file that is as large.
        if unpacked > 15 * limits.WORKBOOK_CELLS:
            limits.refuse_past(path, declared[chosen], limits.WORKBOOK_CELLS, "cells", _AS_CSV)
        rows = _rows(path, chosen)
        head = list(islice(rows, HEAD_ROWS))
        at = find_header(_words(head), wanted) if header else -1
        body = list(chain(head[at + 1 :], rows))
    names = _words([head[at]])[0] if header else []
    width = max(len(names), max(map(len, body), default=0))
    limits.refuse_past(path, width * len(body), limits.WORKBOOK_CELLS, "cells", _AS_CSV)
    names += ["" if header else str(number + 1) for number in range(len(names), width)]
    columns = []
    for number, name in enumerate(names):
        cells = [row[number] if number < len(row) else None for row in body]
        text = pa.array([cell if isinstance(cell, str) else None for cell in cells], pa.string())
        stored = pa.array([cell if isinstance(cell, float) else None for cell in cells], pa.float64())
        columns.append(Column(name, trimmed(text), stored))
    return Grid(columns, np.arange(len(body)) + at + 2, unit="row")


def _choose(path: Path, sheets: list[Any], wanted: Sequence[str], name: str | None) -> Any:
    if name is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheet for sheet in sheets if fold(sheet.title) == fold(str(name))]
        if not sheets:
            raise InputError(f"{path} has no sheet '{name}'. {hint(name, titles)}")
    scores = {}
    for sheet in sheets:
        head = _words(list(islice(_rows(path, sheet), HEAD_ROWS)))
        if any(head):
            names = head[find_header(head, wanted)]
            scores[sheet] = (matches(names, wanted), sum(map(bool, names)) > 1)
    if not scores:
        raise InputError(f"{path} has no table in the first {HEAD_ROWS} rows of a sheet. Put it at the top.")
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]][0] == len(set(map(fold, wanted))):
        raise InputError(
            f"{path} has several sheets that could be the table: {listing(sheet.title for sheet in best)}. "
            "Set `sheet` to one of them."
        )
    return best[0]


def _rows(path: Path, sheet: Any) -> Iterator[list[Cell]]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    seen = 0
    for cells in sheet.iter_rows():
        seen += max(len(cells), 1)
        limits.refuse_past(path, seen, limits.WORKBOOK_CELLS, "cells or more", _AS_CSV)
        row = [_value(cell) for cell in cells]
        while row and row[-1] is None:
            row.pop()
        yield row


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = cell.number_format
        if len(shown) > 1 and set(shown) == {"0"} and value == int(value):
            return str(int(value)).zfill(len(shown))  # a label such as 007, kept as 7 and a format
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def _words(rows: list[list[Cell]]) -> list[list[str]]:
    return [[f"{cell:.15g}" if isinstance(cell, float) else (cell or "").strip(BLANKS) for cell in row] for row in rows]
