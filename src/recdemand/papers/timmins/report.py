"""The findings and the page of the congestion target."""

from collections.abc import Mapping

import pandas as pd

from recdemand.methods.congestion.design import SHARE
from recdemand.papers.timmins import tables
from recdemand.papers.timmins.analysis import MAIN_PATCH, PATCHES
from recdemand.papers.timmins.montecarlo import summarise
from recdemand.report.page import Section
from recdemand.report.results import Results
from recdemand.report.table import GENERATED
from recdemand.report.text import dollars, number

FEW_REPLICATIONS = 30
PRINTED_REMOVAL = "On its real survey, the paper finds a loss of $1.83 a trip with congestion and $0.86 without."
PRINTED_STOCKING = "On its real survey, the paper finds a total of $388,000 with congestion and $362,000 without."


def describe(frames: Mapping[str, pd.DataFrame], draws: pd.DataFrame) -> Results:
    """From the frames of `analysis.analyse` and the rows of `montecarlo.replications`."""
    estimates, alternatives, valuations = frames["estimates"], frames["alternatives"], frames["valuations"]
    facts = frames["diagnostics"].set_index("patch").loc[MAIN_PATCH]
    share = estimates[estimates["term"] == SHARE].set_index("model")
    truth = share["estimate"]["truth"]
    summary, table = summarise(draws, truth), tables.coefficients(estimates, facts)
    removal = tables.valuation(valuations, "removal", "Removing the lake (Section 7)", PRINTED_REMOVAL)
    stocking = tables.valuation(valuations, "stocking", "Stocking the lake with pike (Section 8)", PRINTED_STOCKING)
    sections = [
        Section("The generated survey", [_design(facts, alternatives), tables.visitor_shares(alternatives)]),
        Section("Estimates", [table["table_4"], table["table_5"], table["table_6"]]),
        Section("A model without congestion", [table["table_7"], table["table_8"]]),
        Section("Valuations", [removal, stocking]),
        Section("The patch", [tables.by_patch(frames["patches"], estimates), tables.constants_figure(alternatives)]),
        Section("Monte Carlo", [tables.monte_carlo_table(summary), tables.monte_carlo_figure(draws, truth)]),
    ]
    findings = [
        f"The true congestion coefficient is {number(truth, 2)}. The IV median regression gives "
        f"{number(share['estimate']['quantile_iv'], 2)} (standard error "
        f"{number(share['std_error']['quantile_iv'], 2)}, probably too small), and the one without instruments "
        f"{number(share['estimate']['quantile'], 2)}.",
        _removal(valuations),
        _patch(frames["patches"]),
        _monte_carlo(summary),
    ]
    return Results(
        "Congestion in a travel cost model",
        estimates,
        findings=findings,
        notes=_notes(frames["diagnostics"], draws),
        sections=sections,
        subtitle="The method of Timmins and Murdock (2007), on a generated survey of the same size",
        stamp=GENERATED,
        banner=f"{GENERATED}. The paper's survey is not public, so these numbers test the method against a known "
        "truth, and say nothing about Wisconsin.",
    )


def _design(facts: pd.Series, alternatives: pd.DataFrame) -> str:
    return (
        f"{facts['anglers']:,} weighted anglers take {facts['trips']:,} trips to {facts['sites']:,} sites, on "
        "weekdays or weekends, in a true sorting equilibrium. Attributes resemble the paper's Tables 1 and 2. "
        f"Tastes are those of its Tables 4 and 5, with the attributes' own coefficients times {facts['shrink']:g} "
        f"and an unobserved attribute whose standard deviation is {facts['unobserved']:g}. Of the alternatives, "
        f"{(alternatives['trips'] == 0).mean():.1%} have no trip. Unless a table says otherwise, the patch is "
        f"{MAIN_PATCH:g} of a trip."
    )


def _removal(valuations: pd.DataFrame) -> str:
    loss = -valuations.set_index(["scenario", "group", "model"])["per_trip"].sort_index()["removal", "all"]
    return (
        f"Removing the lake costs {dollars(loss['congestion'])} a trip with congestion and "
        f"{dollars(loss['no_congestion'])} without it. The true loss is {dollars(loss['true_congestion'])}."
    )


def _patch(patches: pd.DataFrame) -> str:
    share = patches[patches["term"] == SHARE].set_index(["model", "patch"])["estimate"]
    median, mean = (
        " to ".join(number(share[model, patch], 2) for patch in (PATCHES[0], PATCHES[-1]))
        for model in ("quantile_iv", "two_stage")
    )
    return (
        f"As the patch falls from {PATCHES[0]:g} to {PATCHES[-1]:g}, the IV median coefficient goes from {median}, "
        f"and that of two-stage least squares from {mean}."
    )


def _monte_carlo(summary: pd.DataFrame) -> str:
    rows = summary.set_index("estimator")
    own, exact = rows.loc["quantile_iv"], rows.loc["exact_quantile_iv"]
    if not own["replications"] > 1:
        return "The Monte Carlo has too few replications to summarise."
    return (
        f"Over {own['replications']:.0f} surveys, the bias is {number(rows['bias']['quantile'], 2)} without "
        f"instruments and {number(own['bias'], 2)} with them (Monte Carlo error {number(own['bias_error'], 2)}); "
        f"nine in ten IV estimates lie from {number(own['p5'], 1)} to {number(own['p95'], 1)}. With the true "
        f"shares in place of sampled ones, the IV bias is {number(exact['bias'], 2)} "
        f"({number(exact['bias_error'], 2)}). The IV estimate's 95% interval holds the truth in {own['coverage']:.0%} "
        "of the surveys. The test of overidentification rejects the true model at 5% in "
        f"{own['rejections']:.0%} of them with sampled shares, and {exact['rejections']:.0%} with true ones."
    )


def _notes(diagnostics: pd.DataFrame, draws: pd.DataFrame) -> list[str]:
    by_patch = {patch: text.splitlines() for patch, text in diagnostics.set_index("patch")["notes"].items()}
    notes = list(by_patch[MAIN_PATCH])
    notes += [
        f"With the patch {patch:g}: {note}"
        for patch, found in by_patch.items()
        for note in found
        if note not in by_patch[MAIN_PATCH]
    ]
    notes.append(
        "An alternative has about three sampled trips, so its share and its constant are noisy, and the noise is "
        "skewed most where trips are fewest. The Monte Carlo shows what that does to the estimate and its test."
    )
    if (count := draws["replication"].nunique()) < FEW_REPLICATIONS:
        notes.append(f"The Monte Carlo has only {count} replications: a check of the code, not a result.")
    failures = draws.dropna(subset="failure").groupby("failure")["replication"].nunique()
    return notes + [f"{times} of the replications failed: {reason}" for reason, times in failures.items()]
