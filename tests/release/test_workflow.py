"""A release's config, targets and tables keep their meaning."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
from dataclasses import asdict
from pathlib import Path

import pytest
from pipeline.harness import config_of, environment, jobs, snakemake
from release import cases, surface

from randgs_paper.pipeline.plan import Plan

RUN_KEYS = ("method", "precision", "sketch", "sketch_size", "seed")
# The others are rounding errors, which differ between processors.
STEADY_METRICS = ("cond_w", "cond_q", "cond_s", "omega", "omega_bound", "residual")
# In one process, because starting each job's own would take most of the time.
RUN_JOBS = """
import json, runpy, sys
for sys.argv[1:] in json.load(sys.stdin):
    try:
        runpy.run_module("randgs_paper.pipeline", run_name="__main__")
    except SystemExit as stop:
        if stop.code:
            raise
"""


def dry_run(folder, stored):
    config = stored / "config.yaml"
    return snakemake(folder, *cases.TARGETS, "-n", "--printshellcmds", "--configfile", config)


@pytest.fixture(scope="module")
def old_folder(stored, tmp_path_factory):
    """What the release's `randgs init` wrote, with its cache."""
    folder = tmp_path_factory.mktemp("workflow")
    with tarfile.open(stored / "workflow.tar.gz") as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    shutil.copytree(stored / "cache", folder / "cache")
    return folder


def test_config_keys_and_defaults(promised):
    assert cases.run_module("randgs", "init", "paper")[0] == 0
    for files in ([], [Path("paper/config.yaml")]):
        assert surface.breaks(promised["config defaults"], config_of(*files)) == []


def test_config_choices(promised):
    for name, values in promised["config choices"].items():
        section, key = name.split(".")
        for value in values:
            assert config_of(**{section: {key: value}})[section][key] in (value, [value])


def test_the_configs_that_init_wrote_still_load(old_folder, promised):
    assert surface.breaks(promised["config defaults"], config_of(old_folder / "config.yaml")) == []
    for path in (old_folder / "configs").glob("*.yaml"):
        assert config_of(path) != config_of()


def test_a_stored_config_means_the_same_runs(stored):
    config = config_of(stored / "config.yaml")
    provenance = json.loads((stored / "results/provenance.json").read_bytes())
    assert surface.breaks(provenance["config"], config) == []
    plan = Plan(config, [])
    for path in (stored / "results").glob("*/runs.csv"):
        runs = map(asdict, plan.runs[path.parent.name])
        planned = [["" if run[key] is None else str(run[key]) for key in RUN_KEYS] for run in runs]
        assert planned == [[row[key] for key in RUN_KEYS] for row in cases.rows(path)]


@pytest.mark.slow
def test_todays_workflow_has_the_targets_and_plans_a_stored_config(stored, promised, tmp_path):
    assert cases.run_module("randgs", "init", tmp_path)[0] == 0
    output = dry_run(tmp_path, stored)
    assert surface.breaks(promised["targets"], cases.products(output)) == []
    # A user's Slurm profile names this rule.
    assert jobs(output)["timed_qr"] == len(cases.rows(stored / "results/figure4/runs.csv"))


def test_an_upgraded_folder_writes_the_same_tables(old_folder, stored):
    """The upgrade that docs/pipeline.md describes. The config, the profiles and the cache stay."""
    shutil.rmtree(old_folder / "workflow")
    (old_folder / "Snakefile").unlink()
    assert cases.run_module("randgs", "init", old_folder)[0] == 0
    commands = re.findall(r"-Pm randgs_paper\.pipeline (.*) # code", dry_run(old_folder, stored))
    slow = re.compile(r"stages\.(studies|pictures|claims|pages|report)")
    quick = [shlex.split(command) for command in commands if not slow.search(command)]
    for word in (word for job in quick for word in job if word.startswith(("results/", "logs/"))):
        (old_folder / word).parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(
        [sys.executable, "-c", RUN_JOBS],
        input=json.dumps(quick),
        cwd=old_folder,
        env=environment(old_folder),
        text=True,
        check=True,
    )

    for path in (stored / "results").glob("figure*/*.csv"):
        old, new = cases.rows(path), cases.rows(old_folder / path.relative_to(stored))
        assert list(new[0])[: len(old[0])] == list(old[0])
        keys = [key for key in ("data", *RUN_KEYS, "iteration", "metric") if key in old[0]]
        written = {tuple(row[key] for key in keys): row for row in new}
        for row in old:
            same = written[tuple(row[key] for key in keys)]
            if row.get("metric") in STEADY_METRICS:
                expected = pytest.approx(float(row["value"]), rel=1e-3, abs=1e-5)
                assert float(same["value"]) == expected, row
