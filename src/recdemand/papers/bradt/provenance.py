"""What a run was made from: its inputs, its config and its packages."""

import platform
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any

from recdemand.papers.bradt.ingest.origin import describe


def provenance(inputs: Iterable[str], generated: bool, config: Mapping[str, Any]) -> dict[str, Any]:
    files = {Path(path).name: describe(Path(path)) for path in inputs}
    if generated:
        files = {name: facts | {"source": "generated"} for name, facts in files.items()}
    needed = [re.split(r"[^\w-]", line)[0] for line in requires("recdemand") or () if "extra ==" not in line]
    versions = {"python": platform.python_version()} | {name: version(name) for name in ["recdemand", *needed]}
    return {"generated": generated, "inputs": files, "config": dict(config), "versions": versions}
