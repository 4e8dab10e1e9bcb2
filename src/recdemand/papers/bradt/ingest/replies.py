"""The agencies' JSON replies, as tables whose cells are checked like any file's."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from recdemand.errors import InputError
from recdemand.io import limits
from recdemand.io.encoding import read_utf8
from recdemand.io.grid import Column, Grid, trimmed
from recdemand.io.tables import Table

_JSON_BYTES = 50_000_000


def is_json(path: Path) -> bool:
    limits.check_file(path)
    with path.open("rb") as stream:
        start = stream.read(1000)
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))


def load(path: Path) -> Any:
    limits.check_file(path)
    limits.refuse_past(path, path.stat().st_size, _JSON_BYTES, "bytes of JSON", "Keep only the one series")
    try:
        return json.loads(read_utf8(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, character {error.colno}: the JSON is cut off or damaged. "
            "Fetch the file again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is not an agency's reply. Fetch it again.") from None


def as_table(path: Path, names: Sequence[str], rows: Any) -> Table:
    """A table of `rows`, each a list in the order of `names` or a mapping from them."""
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{path} is a reply with no rows. Fetch it again.")
    rows = [[row.get(name) for name in names] if isinstance(row, dict) else row for row in rows]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(f"{path}, record {number}: expected {len(names)} values. Fetch the file again.")
    columns = [
        Column(str(name), trimmed(pa.array([None if cell is None else str(cell) for cell in cells], pa.string())))
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    ]
    return Table(path, Grid(columns, np.arange(len(rows)) + 1, unit="record"), decimal=".")


def read_census(path: Path, wanted: Sequence[str]) -> Table:
    """A reply of the Census API: a list of rows, the header first."""
    reply = load(path)
    if not (isinstance(reply, list) and reply and isinstance(reply[0], list)):
        raise InputError(f"{path} is JSON, but no reply of the Census API. Fetch it again.")
    table = as_table(path, reply[0], reply[1:])
    table.require(wanted)
    return table
