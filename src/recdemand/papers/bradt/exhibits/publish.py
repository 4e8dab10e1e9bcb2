"""Writing a rule's exhibits, with the record from which the report reads them."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from recdemand.report.exhibits import Exhibit, save_exhibits, write_exhibit


def publish(exhibits: Iterable[Exhibit], results: str | Path, record: str | Path, stamp: str = "") -> None:
    stamped = [replace(exhibit, stamp=stamp) for exhibit in exhibits]
    for exhibit in stamped:
        write_exhibit(exhibit, results)
    save_exhibits(stamped, record)
