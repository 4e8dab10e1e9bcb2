"""Each printed number beside this run's, with a verdict."""

import math
from dataclasses import replace

import pandas as pd

from recdemand.papers.bradt import printed
from recdemand.papers.bradt.exhibits import labels
from recdemand.report.table import Row, Table, Tone
from recdemand.report.text import number

AGREES, DIFFERS, NOT_COMPARABLE = "agrees", "differs", "not comparable"
TONES: dict[str, Tone] = {AGREES: "good", DIFFERS: "bad", NOT_COMPARABLE: "neutral"}
TOLERANCES = [
    "A simulated mean or bias agrees within 0.003, and a t statistic within 0.15 plus 8% of the printed one. With "
    "fewer data sets, three Monte Carlo errors of the difference apply where they are wider. An MSE agrees within "
    "what those two allow.",
    "In the application, an estimate agrees within the printed rounding plus 1%, and a count only if it is equal. A "
    "first-stage coefficient may also be a quarter of its printed standard error away, because state centroids and "
    "FRED's vintage differ from the author's; its standard error may be 5% away.",
    "A bootstrap standard error agrees within the rounding plus three Monte Carlo errors of the difference, which "
    "is 21% with 200 draws. That error assumes normal draws, and is too tight where they have heavy tails.",
]
Record = tuple[str, str, str, float, float]  # Column, row, printed text, this run's value, tolerance.


def _places(text: str) -> int:
    return len(text.partition(".")[2])


def _rounding(text: str) -> float:
    return 0.5 * 10.0 ** -_places(text)


def _simulated(table: Table) -> list[Record]:
    records = []
    for row in table.values.itertuples():
        cell = printed.TABLE_A1[row.design][list(labels.ESTIMATORS).index(row.estimator)]
        texts = dict(zip(labels.STATISTICS, cell.split(), strict=True))
        runs = max(row.replications, 1)
        noise, t = 3 * math.sqrt(1 / runs + 1 / printed.REPLICATIONS), abs(float(texts["t_stat"]))
        spread = row.mc_error * math.sqrt(runs)
        of_mean = max(0.003, noise * spread + _rounding(texts["mean"]))
        of_mse = _rounding(texts["mse"]) + (2 * abs(float(texts["bias"])) + of_mean) * of_mean + 2 * noise * spread**2
        of_t = max(0.15 + 0.08 * t, noise * math.sqrt(1 + t * t / 2))
        column = f"Simulation {labels.SIMULATIONS[row.design]}"
        for (statistic, heading), tolerance in zip(
            labels.STATISTICS.items(), (of_mean, of_mean, of_mse, of_t), strict=True
        ):
            name = f"{labels.ESTIMATORS[row.estimator]}: {heading}"
            records.append((column, name, texts[statistic], getattr(row, statistic), tolerance))
    return records


def _estimated(table: Table) -> list[Record]:
    found = table.values.astype({"estimate": float, "std_error": float}).set_index(["model", "term"])
    names = labels.FIRST_STAGE_TERMS | labels.FIRST_STAGE_FIT | labels.SECOND_STAGE_TERMS | labels.SECOND_STAGE_SIZE
    records = []
    for position, (model, column) in enumerate(labels.COLUMNS[table.name].items()):
        for term, cells in printed.APPLICATION[table.name].items():
            if not cells[position]:
                continue
            text, _, error = cells[position].partition(" ")
            ours, first_stage = found.loc[model, term], term in labels.FIRST_STAGE_TERMS
            allowed = max(0.01 * abs(float(text)), float(error) / 4 if first_stage else 0.0)
            tolerance = _rounding(text) + allowed if "." in text else 0.0
            records.append((column, names[term], text, ours["estimate"], tolerance))
            if error:
                share = 0.05
                if not first_stage:
                    draws = found.loc[(model, "draws"), "estimate"] - found.loc[(model, "failed_draws"), "estimate"]
                    share = 3 * math.sqrt(0.5 / max(draws, 1) + 0.5 / printed.DRAWS)
                tolerance = _rounding(error) + share * float(error)
                records.append((column, "standard error", error, ours["std_error"], tolerance))
    return records


def compare(table: Table, barred: str = "") -> Table:
    """One of Tables 1 to 3 and A1 to A4 beside the paper's; `barred` is why it can get no verdict."""
    records = _estimated(table) if table.name in printed.APPLICATION else _simulated(table)
    values = pd.DataFrame(records, columns=["column", "row", "printed", "this_run", "tolerance"])
    within = (values["this_run"].astype(float) - values["printed"].astype(float)).abs() <= values["tolerance"]
    values["verdict"] = NOT_COMPARABLE if barred else within.map({True: AGREES, False: DIFFERS})
    rows: list[Row] = []
    for column, part in values.groupby("column", sort=False):
        rows.append(str(column))
        for row in part.itertuples():
            places = _places(row.printed) + ("." in row.printed)
            shown = number(float(row.printed), _places(row.printed)), number(row.this_run, places)
            rows.append([row.row, *shown, "" if barred else number(row.tolerance, places), row.verdict])
    header = ["", "Printed", "This run", "Tolerance", "Verdict"]
    notes = [f"Not comparable: {barred}."] if barred else []
    return Table(
        f"beside_{table.name}", f"{table.label} beside the paper's", values, header, rows, (), notes, table.stamp, TONES
    )


def overview(comparisons: dict[str, Table]) -> Table:
    """The verdict on each table, by its label."""
    rows = []
    for label, comparison in comparisons.items():
        verdicts = comparison.values["verdict"]
        verdict = next((word for word in (NOT_COMPARABLE, DIFFERS) if (verdicts == word).any()), AGREES)
        agreeing = "" if verdict == NOT_COMPARABLE else str((verdicts == AGREES).sum())
        rows.append([label, str(len(verdicts)), agreeing, verdict])
    header = ["Table", "Printed numbers", "That agree", "Verdict"]
    table = Table("verdicts", "Verdicts by table", pd.DataFrame(rows, columns=header), header, rows, tones=TONES)
    reasons = dict.fromkeys(note for comparison in comparisons.values() for note in comparison.notes)
    return replace(table, notes=list(reasons))
