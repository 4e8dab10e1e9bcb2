"""Speed and memory of travel costs, and of the whole target `english` from an empty folder.

The target runs on ../shared/data/dwh if that optional folder exists, and otherwise on the stand-in.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import paper

import recdemand as rd

ORIGINS, SITES, AIRPORTS = 41_716, 83, 200


def _row(work: str, value: float, unit: str, note: str = "") -> dict:
    return {"work": f"English et al.: {work}", "value": float(value), "unit": unit, "note": note}


def travel_costs() -> list[dict]:
    random = np.random.default_rng(2024)

    def places(count: int) -> pd.DataFrame:
        return pd.DataFrame({"latitude": random.uniform(26, 48, count), "longitude": random.uniform(-122, -72, count)})

    origins, sites = places(ORIGINS).assign(income=random.lognormal(11, 0.7, ORIGINS), household_size=2), places(SITES)
    airports = places(AIRPORTS).assign(parking=10, rental=50, enplanements=10 ** random.uniform(5, 7, AIRPORTS))
    start, end = np.triu_indices(AIRPORTS, 1)
    fares = pd.DataFrame({"origin": start, "destination": end, "fare": random.uniform(150, 600, len(end)), "hours": 4})
    tables = {"airports": airports, "fares": fares, "trip_days": 5}
    rows = []
    for how, options in (("approximate flights", {}), (f"{AIRPORTS} airports", tables)):
        began = time.process_time()
        rd.travel_costs(origins, sites, **options)
        rows.append(_row(f"travel costs, {how}", time.process_time() - began, "CPU s", f"{ORIGINS:,} x {SITES}"))
    return rows


def target(folder: Path) -> list[dict]:
    seconds, used = paper.snakemake(folder, 2, "english")[0], paper.jobs(folder / "derived")
    note = ("the rebuilt survey" if paper.RAW.is_dir() else "the stand-in") + ", with the ingest and 120 replicates"
    return [
        _row("the target on 2 cores", seconds, "s", note),
        _row("the target, all jobs", used["seconds"].sum(), "CPU s", note),
        _row("the target, largest job", used["megabytes"].max(), "MB", note),
    ]


def measure() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        return target(Path(folder)) + travel_costs()


if __name__ == "__main__":
    print(pd.DataFrame(measure()).to_string(index=False))
