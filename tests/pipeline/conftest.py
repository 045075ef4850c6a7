import fcntl
import os
import shutil
import textwrap

import pytest
from pipeline.harness import SMALL, snakemake

from randgs.cli.scaffold import write_workflow


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A folder where the small config has run, made once for all of xdist's workers."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder = shared / "small run"
    with (shared / "small-run.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "output.txt").exists():
            write_workflow(folder)
            (folder / "output.txt").write_text(snakemake(folder, "reproduce-all", *SMALL))
    return folder


@pytest.fixture
def finished(small_run, tmp_path):
    """A copy of that folder, free to change."""
    return shutil.copytree(small_run, tmp_path / "moved run")


@pytest.fixture
def fresh(tmp_path):
    """A folder with the workflow, where nothing has run."""
    write_workflow(tmp_path / "new folder")
    return tmp_path / "new folder"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes own code into the working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "restored afterwards")

    def write(source, name="mine.py"):
        (tmp_path / name).write_text("import numpy as np\n" + textwrap.dedent(source))

    return write


def pytest_itemcollected(item):
    if "small_run" in item.fixturenames:
        item.add_marker(pytest.mark.slow)
