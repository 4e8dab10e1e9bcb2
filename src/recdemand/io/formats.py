"""Tell a file's format from its first bytes, read it, and clear away what is not the table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from recdemand.errors import InputError, RecdemandError, warn
from recdemand.io import limits
from recdemand.io.delimited import ragged, read_delimited
from recdemand.io.grid import Grid, is_number, tidy_name

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"%PDF-": "a PDF document, not a table. Save the data as CSV",
}


def read_grid(path: Path, wanted: Sequence[str], header: bool, sheet: str | None, encoding: str | None) -> Grid:
    limits.check_file(path)
    with path.open("rb") as stream:
        start = stream.read(16)
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}.")
    kind = _binary_kind(start)
    if sheet is not None and kind != "Excel":
        raise InputError(f"{path} is not an Excel workbook, so it has no sheet '{sheet}'. Leave `sheet` out.")
    if kind is None:
        return _tidy(path, read_delimited(path, wanted, header, encoding))
    try:
        if kind == "Excel":
            from recdemand.io.workbook import read_workbook

            grid = read_workbook(path, wanted, header, sheet)
        else:
            from recdemand.io.columnar import read_parquet, read_stata

            grid = read_parquet(path) if kind == "Parquet" else read_stata(path)
    except (RecdemandError, MemoryError):
        raise
    except Exception as error:  # on a damaged file these libraries raise errors of every kind
        raise InputError(f"{path} is a damaged or cut-off {kind} file. Save or fetch it again.") from error
    return _tidy(path, grid)


def _binary_kind(start: bytes) -> str | None:
    if start.startswith(b"PK\x03\x04"):
        return "Excel"
    if start.startswith(b"PAR1\x15"):
        return "Parquet"
    # Before Stata 13 a file began with its format's number, its byte order and a 1.
    if start.startswith(b"<stata_dta>") or (102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")):
        return "Stata"
    return None


def _tidy(path: Path, grid: Grid) -> Grid:
    """Drop empty rows, unnamed columns and notes under the table."""
    filled = np.zeros(len(grid.lines), dtype=np.int32)
    for column in grid.columns:
        filled += column.filled()
    keep = filled > 0
    columns = [replace(column, name=name) for column in grid.columns if (name := tidy_name(column.name))]
    if not columns:
        raise InputError(f"{path} holds no table. Save or fetch it again.")
    if notes := _footnotes(grid, filled):
        warn(f"{path}: the text from {grid.unit} {grid.lines[notes[0]]} on was taken for a note, and skipped.")
        keep[notes] = False
    lines = grid.lines[keep]
    for line in np.intersect1d(lines, list(grid.short))[:1] if grid.short else ():
        raise ragged(path, line, grid.short[line], len(grid.columns), last=line == lines[-1])
    if not keep.all():
        columns = [column.keep(keep) for column in columns]
    return replace(grid, columns=columns, lines=lines)


def _footnotes(grid: Grid, filled: np.ndarray) -> list[int]:
    """The last rows, if an empty row sets them apart and each holds a single cell of words."""
    data = np.flatnonzero(filled > 1)
    if not len(data) or data[-1] + 1 == len(filled) or filled[data[-1] + 1] or not filled[data[-1] + 1 :].any():
        return []
    rows = (np.flatnonzero(filled[data[-1] + 1 :]) + data[-1] + 1).tolist()
    first = next(column for column in grid.columns if column.filled().any())
    words = [] if first.text is None else first.text.take(rows).to_pylist()
    return rows if words and all(word and " " in word and not is_number(word) for word in words) else []
