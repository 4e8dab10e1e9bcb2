"""Speed, memory, recovery and false positives of the panel method, on generated seasons.

`python benchmarks/closures.py` runs them all. `python benchmarks/closures.py 400` runs the statistical ones alone,
on that many seasons.
"""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from memory import peak_megabytes
from threadpoolctl import threadpool_limits

import recdemand as rd
from recdemand.methods.panel.closure import read_design
from recdemand.methods.panel.valuation import Valuation
from recdemand.papers.earle import printed
from recdemand.papers.earle.season import BEACH, CLOSED, NO_TRIP, generate

SEED = 2024
DRAWS = 39  # The range of 39 draws is a 95% interval, at a fifth of the cost of 200.
SMALL = {"people": 20_000, "origins": 40}
SHOCKS = {"the target's shocks": {}, "no shocks to sites": {"shock": 0.0}, "autocorrelation 0.8": {"persistence": 0.8}}


def _row(work: str, value: float, unit: str, note: str = "") -> dict:
    return {"work": f"Closures: {work}", "value": float(value), "unit": unit, "note": note}


def _estimation(times: int) -> list[dict]:
    """Run in a fresh process, so that the peak memory is its own. That peak includes generating the season."""
    threadpool_limits(1)
    warnings.simplefilter("ignore", rd.RecdemandWarning)
    season = generate(SEED, people=times * printed.PASSHOLDERS)
    start = time.process_time()
    fit = rd.fit_panel(season.visits, season.people, season.costs, no_trip=NO_TRIP)
    fit.closure(BEACH, CLOSED, draws=0)
    point = time.process_time() - start
    fit.closure(BEACH, CLOSED, draws=200)
    total = time.process_time() - start
    peak = peak_megabytes()
    size = f"{len(season.visits):,} visits"
    return [
        _row(f"both stages and all losses, {size}", point, "CPU s", f"{len(season.people):,} people"),
        _row(f"the same with 200 draws, {size}", total, "CPU s"),
        _row(f"peak memory, {size}", peak, "MB"),
    ]


def recovery(seasons: int) -> list[dict]:
    """Estimates over the truth, at the paper's size."""
    ratios = []
    for draw in range(seasons):
        season = generate(SEED, draw)
        fit = rd.fit_panel(season.visits, season.people, season.costs, no_trip=NO_TRIP)
        losses = fit.closure(BEACH, CLOSED, draws=0).losses["estimate"].xs("total_loss", level="measure")
        first = fit.coef[["cost", "dissimilarity"]] / [printed.COST, printed.DISSIMILARITY]
        ratios.append(pd.concat([first, (losses / season.truth["loss"].sum()).add_suffix(" loss")]))
    return [
        _row(f"{name} over its truth", values.mean(), "ratio", f"sd {values.std():.3f} over {seasons} seasons")
        for name, values in pd.DataFrame(ratios).items()
    ]


def false_positives(seasons: int, shocks: str) -> list[dict]:
    """How often the 95% interval of the total loss excludes zero, when the closures have no effect."""
    excluded, failed = [], 0
    for draw in range(seasons):
        season = generate(SEED, draw, effect=0.0, **SMALL, **SHOCKS[shocks])
        fit = rd.fit_panel(season.visits, season.people, season.costs, no_trip=NO_TRIP)
        design = read_design(fit._log, fit._utilities.mean, BEACH, CLOSED, None, True)[0]
        draws = Valuation(fit._log, fit._utilities, "likelihood", design).bootstrap(DRAWS, seed=draw, block=7)
        totals = pd.DataFrame([{m: v.dollars.sum() for m, v in each.items()} for each in draws.results.values()])
        excluded.append((totals.min() > 0) | (totals.max() < 0))
        failed += len(draws.failures)
    error = 100 * np.sqrt(0.05 * 0.95 / seasons)
    note = (
        f"nominal 5, give or take {error:.1f}; {seasons} seasons of {SMALL['people']:,} people; {failed} failed draws"
    )
    return [
        _row(f"false positives of {model}, {shocks}", 100 * rate, "%", note)
        for model, rate in pd.DataFrame(excluded).mean().items()
    ]


def _statistics(seasons: int, designs: list[str]) -> list[dict]:
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.RecdemandWarning)
        return recovery(seasons // 3) + [row for shocks in designs for row in false_positives(seasons, shocks)]


def measure() -> list[dict]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [row for rows in pool.map(_estimation, (1, 10)) for row in rows]
    return rows + _statistics(60, ["the target's shocks"])


if __name__ == "__main__":
    found = _statistics(int(sys.argv[1]), list(SHOCKS)) if sys.argv[1:] else measure()
    print(pd.DataFrame(found).to_string(index=False))
