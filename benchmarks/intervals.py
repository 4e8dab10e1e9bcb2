"""Do the control function's 95% intervals cover 95%, and do its analytic errors agree with the bootstrap's?

Each generated survey has 1,500 people in a weighted nested logit with six sites and an endogenous cost.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import recdemand as rd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from oracles import trips

SURVEYS, BOOTSTRAPPED, DRAWS = 1000, 40, 200
TRUTH = pd.Series(
    {"cost": -1, "quality": 0.5, "residual": 0.6, "no_trip:income": 0.4, "dissimilarity": 0.6, "wtp": 0.5}
)


def measure():
    estimates, errors, naive, ratios = [], [], [], []
    options = {"constants": True, "nests": "sites", "no_trip": "income"}
    for seed in range(SURVEYS):
        frame = trips(seed, people=1500, occasions=100)

        def choices(frame):
            return rd.ChoiceData.from_long(frame, "person", "site", "trips", occasions="days", weight="weight")

        fit = rd.fit(choices(frame), "cost + quality", instruments="z", **options)
        wtp, first = fit.wtp("quality"), fit.first_stage.coef.rename({"no_trip:income": "income"})
        estimates.append({**fit.coef, "wtp": wtp["estimate"]})
        errors.append({**fit.se, "wtp": wtp["std_error"]})
        as_data = frame.assign(residual=frame["cost"] - frame[first.index] @ first)
        naive.append(rd.fit(choices(as_data), "cost + quality + residual", **options).se)
        if seed < BOOTSTRAPPED:
            ratios.append(fit.se / fit.bootstrap(DRAWS, seed).se)
    misses = (pd.DataFrame(estimates) - TRUTH).abs()
    covered, uncorrected = (
        (misses < 1.959964 * frame.reindex_like(misses)).mean()
        for frame in map(pd.DataFrame, (errors, [dict(n) for n in naive]))
    )
    ratio = pd.DataFrame(ratios).mean()
    rows = []
    for term in TRUTH.index:
        note = (
            f"analytic over bootstrap error {ratio[term]:.3f}; {uncorrected[term]:.1%} without the correction"
            if term in ratio
            else ""
        )
        rows.append(
            {"work": f"Coverage of 95% intervals: {term}", "value": 100 * covered[term], "unit": "%", "note": note}
        )
    noise = 100 * np.sqrt(0.95 * 0.05 / SURVEYS)
    return [
        *rows,
        {"work": "Coverage: Monte Carlo error", "value": noise, "unit": "points", "note": f"{SURVEYS:,} surveys"},
    ]
