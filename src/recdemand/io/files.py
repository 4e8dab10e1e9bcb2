"""Writing files so that one that exists is whole."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from recdemand.errors import RecdemandError


@contextmanager
def whole(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` once the block has succeeded."""
    target = Path(path)
    scratch = target.with_name(f".partial-{os.getpid()}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise RecdemandError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Make room on the disk or choose a folder that you can write to, and run the command again."
        ) from error


def write_text(path: str | Path, text: str) -> None:
    with whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_json(path: str | Path) -> Any:
    """Read a file that `write_json` wrote."""
    return json.loads(Path(path).read_text(encoding="utf-8"))


def write_parquet(path: str | Path, frame: Any) -> None:
    with whole(path) as scratch:
        frame.to_parquet(scratch)


def write_matrix(path: str | Path, matrix: Any) -> None:
    """A .npy file in C order, which `numpy.load` can map into memory."""
    import numpy as np

    with whole(path) as scratch:
        np.save(scratch, np.ascontiguousarray(matrix), allow_pickle=False)
