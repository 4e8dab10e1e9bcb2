"""The page on which a referee reads the whole run."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from recdemand.papers.bradt.exhibits.comparison import TOLERANCES, compare, overview
from recdemand.papers.bradt.exhibits.differences import application_differences, simulation_differences
from recdemand.papers.bradt.printed import APPLICATION
from recdemand.papers.bradt.sources import FRED
from recdemand.report.exhibits import Exhibit
from recdemand.report.page import Block, Bullets, Facts, Heading, Section, write_page
from recdemand.report.table import Table, frame_table

COMPARED = ("table_1", "table_2", "table_3", "table_a1", "table_a2", "table_a3", "table_a4")
SIMULATIONS = "figure_1 figure_2 figure_3 figure_4 table_1 table_a1 figure_a1 figure_a2 figure_a3 figure_a4 figure_a5"
SURVEY = "figure_5 table_2 table_3 table_a2 table_a3 table_a4 figure_a6 figure_a7 figure_a8"


def write_report(
    path: str | Path,
    exhibits: Iterable[Exhibit],
    findings: Sequence[str],
    provenance: Mapping[str, Any],
    shocks: pd.DataFrame,
    labour: pd.DataFrame,
    barred: str,
) -> None:
    """`barred` is why the application's tables get no verdict, if they get none."""
    found = {exhibit.name: exhibit for exhibit in exhibits}
    tables = {name: exhibit for name, exhibit in found.items() if isinstance(exhibit, Table)}
    comparisons = {tables[name].label: compare(tables[name], barred * (name in APPLICATION)) for name in COMPARED}
    differences = [
        *application_differences(tables["corrections"], shocks, labour),
        *simulation_differences(tables["table_a1"], tables["text_designs"]),
    ]
    tolerances: list[Block] = [Heading("Tolerances"), Bullets(TOLERANCES), _vintages(provenance)]
    sections = [
        Section("Findings", [*findings, overview(comparisons)]),
        Section("The simulations", [found[name] for name in SIMULATIONS.split()]),
        Section("The Deepwater Horizon application", [found[name] for name in SURVEY.split()]),
        Section("Where the package and the text differ", differences),
        Section("Beside the printed numbers", [*tolerances, *comparisons.values()]),
        Section("Every simulated design", [found["all_designs"]]),
        Section("Provenance", _provenance(provenance)),
    ]
    alert = "Generated data: the application" if provenance["generated"] else "The application"
    banner = barred and (
        f"{alert} here is not a replication. Its tables are not comparable with the paper's, because {barred}. "
        "The simulations use no files, and are compared as usual."
    )
    subtitle = "Hotelling Meets Wright: spatial sorting and measurement error in recreation demand models"
    write_page(path, "Bradt (2024), rebuilt", sections, subtitle=subtitle, banner=banner)


def _vintages(provenance: Mapping[str, Any]) -> str:
    if provenance["generated"]:
        return "The two FRED series are generated too."
    known = ", and ".join(f"{name} is of {provenance['inputs'][name]['vintage'] or 'an unknown date'}" for name in FRED)
    return f"The archive holds no FRED files, so their vintage bars no verdict. Here {known}."


def _provenance(provenance: Mapping[str, Any]) -> list[Block]:
    files = pd.DataFrame(provenance["inputs"]).T.rename_axis("file").reset_index()
    files["own"] = files["archives_own"].map({True: "yes", False: "no"}).where(~files["file"].isin(FRED), "it has none")
    files["short"] = files["sha256"].str[:16]
    headings = {"file": "File", "source": "Source", "own": "The archive's own", "short": "SHA-256 begins"}
    return [
        frame_table("inputs", "Input files", files, headings=headings, notes=["provenance.json has each in full."]),
        Heading("Configuration"),
        Facts(provenance["config"]),
        Heading("Versions"),
        Facts(provenance["versions"]),
    ]
