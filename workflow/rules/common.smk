"""Folders, helpers and messages that every stage shares."""

from recdemand.papers.bradt.conventions import corrections_of
from recdemand.papers.fingerprint import fingerprint
from recdemand.papers.shards import shards

DERIVED, RESULTS, LOGS = str(RUN.derived), str(RUN.results), f"{RUN.derived}/logs"
SEED, CORRECTIONS = int(config["seed"]), corrections_of(config["conventions"])
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
KERNELS = f"{DERIVED}/kernels.json"  # Not ancient(): Snakemake then skips jobs below it that are out of date.


def code(script):
    """A parameter that changes with the library code that a script imports."""
    return lambda wildcards: fingerprint(ROOT / f"workflow/scripts/{script}.py")


def raw(*names):
    """An input of raw files. It is looked up only if the rule is needed, so other targets run without them."""

    def paths(wildcards):
        with console.plainly():
            return SOURCES.paths(name.format(**wildcards) for name in names)

    return paths


def checksums(*names):
    return lambda wildcards: SOURCES.checksums(name.format(**wildcards) for name in names)


def stamp(*names):
    """A parameter: the warning on an exhibit that is made from these raw files."""
    return lambda wildcards: SOURCES.stamp(names)


def exhibits(*names):
    """The two files of each table or figure; the first also goes into `snakemake --report`."""
    paths = []
    for name in names:
        folder, shown, other = ("figures", "png", "pdf") if name.startswith("figure") else ("tables", "csv", "tex")
        about = {"caption": f"../report/{name}.rst", "category": folder.capitalize(), "labels": {"exhibit": name}}
        paths += [report(f"{RESULTS}/{folder}/{name}.{shown}", **about), f"{RESULTS}/{folder}/{name}.{other}"]
    return paths


def results_folder(wildcards, output):
    return str(Path(output[0]).parents[1])


def notice():
    return console.data_notice(RUN, SOURCES, {job.rule.name for job in workflow.dag.jobs})


def outputs():
    return [str(path) for job in workflow.dag.jobs for path in job.output]


onstart:
    if outputs():
        with console.plainly():
            RUN.claim_folders()
        console.tell(f"Run '{RUN.name}': results go to {RESULTS}.", notice())


onsuccess:
    console.finish(RUN, notice(), outputs())


onerror:
    console.fail(Path(LOGS))


rule kernels:
    """Compile the numerical kernels into their cache once, before jobs that would each do it."""
    output:
        f"{DERIVED}/kernels.json",
    log:
        f"{LOGS}/kernels.log",
    conda:
        ENVIRONMENT
    threads: 1
    priority: 10
    resources:
        mem_mb=700,
        runtime=5,
    params:
        code=code("kernels"),
    script:
        "../scripts/kernels.py"
