"""Store what a release offers and writes, in a folder named after its version.

In tests/, with the release checked out in /DIR: PYTHONPATH=/DIR/src python -m release.record
Run it once for each release. A stored folder is never edited or recorded from later code.
"""

import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import yaml
from mirror import as_the_collection, tar_gz
from pipeline.harness import snakemake
from release import cases, surface

import randgs
from randgs.cli.app import app
from randgs_paper.pipeline.config.loading import load_config


def record(folder, scratch):
    record_cache(folder, scratch)
    interface = {
        "library": surface.library(),
        "command line": surface.command_line(app),
        "answers": record_command(folder, scratch),
        **record_workflow(folder, scratch / "workflow"),
    }
    (folder / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    sketches = {kind: cases.sketched(kind) for kind in randgs.sketches.SKETCHES}
    np.savez_compressed(folder / "sketches.npz", **sketches)


def record_cache(folder, scratch):
    with pytest.MonkeyPatch.context() as patch, as_the_collection(patch, scratch) as mirror:
        mirror.publish({cases.CACHED_NAME: cases.matrix(40)})
        randgs.fetch_matrix(cases.CACHED_NAME)
    shutil.copytree(scratch / "cache", folder / "cache")


def record_command(folder, scratch):
    inputs = folder / "inputs"
    inputs.mkdir()
    A, b = cases.matrix(12), np.arange(12.0)
    scipy.io.mmwrite(inputs / "A.mtx", A)
    np.save(inputs / "b.npy", b)
    np.savez_compressed(inputs / "system.npz", A=A.toarray(), b=b)
    np.save(inputs / "W.npy", np.vander(np.linspace(1, 2j, 5), 2))
    with contextlib.chdir(shutil.copytree(inputs, scratch / "command")):
        answers = {command: cases.answer(command) for command in cases.COMMANDS}
        (folder / "outputs").mkdir()
        for answer in answers.values():
            if name := answer["json"].get("out"):
                shutil.copy(name, folder / "outputs")
    return answers


def record_workflow(folder, work):
    cases.run_module("randgs", "init", work)
    # An archive, so that a search and replace over the repository cannot bring it up to date.
    files = sorted(path for path in work.rglob("*") if path.is_file())
    members = {path.relative_to(work).as_posix(): path.read_bytes() for path in files}
    (folder / "workflow.tar.gz").write_bytes(tar_gz(members))
    (folder / "config.yaml").write_text(cases.CONFIG)
    shutil.copytree(folder / "cache", work / "cache")

    config = ("--configfile", folder / "config.yaml")
    dry_run = snakemake(work, *cases.TARGETS, "--dry-run", *config)
    snakemake(work, "reproduce-all", *config)
    products = cases.products(dry_run)
    for name in products["reproduce-all"]:
        if name.startswith("results/"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(work / name, folder / name)
    schema = work / "workflow/schemas/config.schema.yaml"
    return {
        "targets": products,
        "config defaults": load_config(schema, [], {}),
        "config choices": dict(_choices(yaml.safe_load(schema.read_bytes()))),
        "claims": cases.claims_as_if_full_size(folder / "results"),
    }


def _choices(schema):
    for section, keys in schema["properties"].items():
        for key, rule in keys.get("properties", {}).items():
            if values := rule.get("items", rule).get("enum"):
                yield f"{section}.{key}", values


if __name__ == "__main__":
    os.environ["RANDGS_OFFLINE"] = "1"
    target = Path(__file__).resolve().with_name(randgs.__version__)
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        record(target, Path(temporary))
