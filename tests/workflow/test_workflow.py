"""The whole workflow as a user runs it: results, reruns and faults.

Two runs of the quick configuration serve every test. The first is on the stand-in. The second reads the same
files as a user's raw folder, in other shards, and is killed several times on its way.
"""

import json
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from recdemand.papers.bradt.models import MODELS

pytestmark = pytest.mark.workflow
REPOSITORY = Path(__file__).parents[2]
TABLES = [f"table_{number}" for number in ("1", "2", "3", "a1", "a2", "a3", "a4")] + ["corrections"]
FIGURES = [f"figure_{number}" for number in range(1, 6)] + [f"figure_a{number}" for number in range(1, 9)]
FROM_THE_SURVEY = ["table_2", "table_3", "table_a2", "table_a3", "table_a4", "corrections"]


class Checkout:
    """A copy of the repository, so that tests can edit the library."""

    def __init__(self, root, **config):
        self.root, self.config = root, config

    def start(self, *arguments, cores=2, limit=None, **config):
        settings = [f"{key}={value}" for key, value in (self.config | config).items()]
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores), "--configfile"]
        return subprocess.Popen(
            [*command, "config/quick.yaml", *(["--config", *settings] if settings else [])],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root / "src")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=limit and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))),
        )

    def run(self, *arguments, fails=False, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return " ".join(output.split())

    def pending(self, *arguments, **config):
        """The number of jobs that would run, by rule, without the targets and what merely collects."""
        counts = re.search(r"Job stats: job count -+ -+ (.*?) total", self.run(*arguments, "--dry-run", **config))
        found = {rule: int(count) for rule, count in re.findall(r"(\w+) (\d+)", counts[1] if counts else "")}
        return {rule: count for rule, count in found.items() if rule not in ("paper", "report_page", "provenance")}


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*") if path.is_file()}


@contextmanager
def edited(path, change):
    """Change a file's content but not its date, as copying with dates or unpacking may."""
    before, status = path.read_bytes(), path.stat()
    try:
        path.write_bytes(change(before))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        yield
    finally:
        path.write_bytes(before)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    root = tmp_path_factory.mktemp("workflow") / "a checkout"
    root.mkdir()
    for name in ("workflow", "config", "envs", "src"):
        shutil.copytree(REPOSITORY / name, root / name)
    shutil.copy(REPOSITORY / "Snakefile", root)
    (root / "profiles").symlink_to((REPOSITORY / "profiles").readlink())
    return Checkout(root)


@pytest.fixture(scope="module")
def standin(fresh):
    return fresh.run(), fresh.root / "results" / "sample-quick"


@pytest.fixture(scope="module")
def own(fresh, standin):
    """Killed with SIGKILL at three moments, and finished on one core."""
    checkout = Checkout(fresh.root, raw="my raw", draws_per_shard=7, replications_per_shard=4)
    derived = fresh.root / "data" / "derived" / "archive-quick"
    shutil.copytree(derived.with_name("sample-quick") / "standin", fresh.root / "my raw")
    checkout.raw, checkout.kept = snapshot(fresh.root / "my raw"), {}
    for moment in ("logs/ingest_survey.log", "draws/*/*.parquet", "simulations/*.parquet"):
        process = checkout.start()
        while not list(derived.glob(moment.replace("*.parquet", "[0-9]*.parquet"))):
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.05)
        time.sleep(0.3 if "log" in moment else 2.0)
        os.killpg(process.pid, signal.SIGKILL)
        finished = re.findall(r"Finished jobid: \d+ \(Rule: (bootstrap|simulate)\)", process.communicate()[0])
        checkout.kept[moment] = len(finished)
    checkout.left = checkout.pending()
    checkout.output = checkout.run(cores=1)
    return checkout


def test_the_standin_run_makes_every_promised_file(standin):
    _, results = standin
    for folder, names, kinds in (("tables", TABLES, ("csv", "tex")), ("figures", FIGURES, ("pdf", "png"))):
        assert all((results / folder / f"{name}.{kind}").stat().st_size > 200 for name in names for kind in kinds)
    estimates = pd.read_csv(results / "estimates.csv")
    assert list(estimates) == ["model", "term", "estimate", "std_error"]
    assert set(estimates["model"]) == set(MODELS)
    assert len(estimates) == 28
    assert (estimates["std_error"] > 0).all()
    simulations = pd.read_csv(results / "simulations.csv")
    assert list(simulations) == ["design", "estimator", "mean", "bias", "mse", "t_stat", "replications"]
    assert (simulations["replications"] == 10).all()
    provenance = json.loads((results / "provenance.json").read_text())
    assert provenance["config"]["data"] == "sample"
    assert not any(facts["archives_own"] for facts in provenance["inputs"].values())


def test_the_standin_run_cannot_pass_for_a_replication(standin):
    output, results = standin
    assert output.count("GENERATED DATA") == 2
    assert "snakemake --cores 1 download" in output
    assert "Report: results/sample-quick/report.html" in output
    for name in TABLES:
        for kind in ("csv", "tex"):
            assert ("Generated data" in (results / "tables" / f"{name}.{kind}").read_text()) == (
                name in FROM_THE_SURVEY
            )
    page = (results / "report.html").read_text()
    assert "Generated data: the application here is not a replication" in page
    assert len(re.findall("<img", page)) == len(FIGURES)
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)


def test_a_second_run_does_nothing(fresh, standin):
    before = snapshot(standin[1])
    assert "Nothing to be done" in fresh.run()
    assert snapshot(standin[1]) == before


def test_kills_cores_and_shard_sizes_change_no_number(own, standin):
    for name in ("estimates.csv", "simulations.csv"):
        assert (own.root / "results" / "archive-quick" / name).read_bytes() == (standin[1] / name).read_bytes()
    assert "NOT COMPARABLE" in own.output


def test_a_kill_keeps_the_finished_shards(own):
    assert sum(own.kept.values()) > 0
    assert own.left.get("bootstrap", 0) + own.left.get("simulate", 0) <= 12 + 3 - sum(own.kept.values())


SUMMARIES = {"estimates": 1, "second_stage_tables": 1}
SIMULATED = {"simulation_tables": 1, "distribution_figures": 1, "sweep_figures": 1}
CORRECTED = {"corrections": 1, "corrections_table": 1}
FIRST_STAGE = {"first_stage": 1, "first_stage_tables": 1}


def test_a_new_gas_tax_file_leaves_the_var_and_the_baselines_alone(own):
    with edited(own.root / "my raw" / "annual_taxes_cleaned.dta", lambda old: old.replace(b"Generated", b"Rewritten")):
        taxed = {"ingest_taxes": 1, "tax_instruments": 1, "figure_a7": 1, "second_stage": 3, "bootstrap": 6}
        assert own.pending() == taxed | FIRST_STAGE | SUMMARIES | CORRECTED


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"draws": 21}, {"bootstrap": 12} | SUMMARIES),
        ({"replications": 16}, {"simulate": 2} | SIMULATED),
        ({"conventions": "denominator"}, {"second_stage_tables": 1}),
        ({"conventions": "shocks"}, {"second_stage": 3, "bootstrap": 6, "figure_a8": 1} | FIRST_STAGE | SUMMARIES),
    ],
)
def test_a_config_value_reruns_what_depends_on_it(own, config, expected):
    assert own.pending(**config) == expected


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("papers/bradt/exhibits/diagram.py", {"figure_1": 1}),
        ("papers/bradt/spill.py", {"second_stage": 6, "bootstrap": 12} | SUMMARIES | CORRECTED),
        ("papers/bradt/simulations/fits.py", {"simulate": 3} | SIMULATED),
        ("methods/synthetic_control.py", {}),
    ],
)
def test_a_library_module_reruns_what_depends_on_it(own, module, expected):
    with edited(own.root / "src" / "recdemand" / module, lambda old: old + b"# An edit.\n"):
        assert own.pending() == expected


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"drwas": 5}, "'drwas' is unknown. Did you mean 'draws'?"),
        ({"respondents": 1.5}, "Allowed: a share above 0 and at most 1."),
        ({"data": "real"}, "Allowed: auto, archive or sample."),
        ({"data": "archive", "raw": "nowhere"}, "nowhere lacks tc1.txt, trips_demos.txt"),
        (
            {"respondents": 1, "results": "results/archive-quick"},
            "holds the run 'archive-quick', and this run is 'archive'",
        ),
        ({"data": "sample", "derived": "data/derived/archive-quick"}, "holds the run 'archive-quick'"),
        ({"results": "Snakefile/results"}, "Cannot write"),
    ],
)
def test_refused_before_any_job_starts(own, config, message):
    output = own.run(fails=True, **config)
    assert message in output
    assert "Traceback" not in output
    assert "Finished job" not in output


def test_a_bad_file_gets_one_short_message_and_leaves_no_output(own):
    with edited(own.root / "my raw" / "tc1.txt", lambda old: old[: len(old) // 2]):
        output = own.run("ingest_survey", fails=True, derived="cut", results="cut results")
    assert re.search(r"Error: my raw/tc1.txt.*line \d", output)
    assert not list((own.root / "cut").rglob("*.parquet"))


def test_a_full_disk_gets_a_clear_error_and_leaves_no_half_written_file(own):
    """A limit on file size stands in for the disk: writes past it fail part of the way."""
    output = own.run("ingest_survey", fails=True, limit=1_000_000, derived="full", results="full results")
    assert "Error: Cannot write full/ingested/" in output
    assert not list((own.root / "full").rglob("*.parquet"))


def test_download_without_a_network_says_what_to_fetch_by_hand(fresh):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        urls = json.dumps(dict.fromkeys(["github", "fred", "alfred", "fred_api", "eia", "census"], url))
        output = fresh.run("download", fails=True, urls=urls, raw="empty")
    assert all(word in output for word in ("tc1.txt", "IGREA.csv", "empty"))
    assert "GENERATED DATA" not in output


def test_lint_and_snakemakes_own_report(fresh, standin):
    assert "good condition" in fresh.run("--lint")
    fresh.run("--report", "snakemake.html")
    assert (
        "the value of a lost user day with and without the control function"
        in (fresh.root / "snakemake.html").read_text()
    )


def test_the_picture_of_the_rules_is_current(fresh):
    def edges(dot):
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
        return {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", dot)}

    assert edges(fresh.run("--rulegraph", data="sample")) == edges((REPOSITORY / "docs" / "rules.dot").read_text())


def test_no_rule_touches_the_raw_folder(own):
    """Last, because it deletes the run."""
    assert "Rule: ingest_taxes" in own.run("figure_a7", "--forceall")
    own.run("--delete-all-output")
    assert not (own.root / "results" / "archive-quick" / "report.html").exists()
    assert snapshot(own.root / "my raw") == own.raw
