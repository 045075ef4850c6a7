"""What can be checked without a package registry. check_install.sh does the real installs."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import randgs

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_the_library_and_the_command_import_only_declared_dependencies():
    used = {
        name for path in (ROOT / "src/randgs").rglob("*.py") for name in imported_packages(path)
    }
    declared = names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpi"])
    # llvmlite is Numba's own; petsc4py is touched only when the caller passes its objects.
    provided = {"randgs", "randgs_paper", "llvmlite", "petsc4py", *sys.stdlib_module_names}
    assert used - provided <= declared


def run_python(*arguments, folder):
    command = [sys.executable, *arguments]
    environment = {**os.environ, "RANDGS_OFFLINE": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    "arguments",
    [["-c", "import randgs.io"], ["-m", "randgs", "--help"], ["-m", "randgs", "init", "paper"]],
    ids=" ".join,
)
def test_light_uses_load_nothing_heavy(arguments, tmp_path):
    process = run_python("-X", "importtime", *arguments, folder=tmp_path)
    loaded = set(re.findall(r"\| +(\w+)", process.stderr))
    assert process.returncode == 0
    assert "randgs" in loaded
    assert not loaded & {"numba", "scipy", "matplotlib", "h5py", "pooch", "pandas", "snakemake"}


def test_the_module_runs_as_the_command(tmp_path):
    process = run_python("-m", "randgs", "--version", folder=tmp_path)
    assert process.stdout == f"randgs {randgs.__version__}\n"
    assert run_python("-m", "randgs", "solve", "absent.mtx", folder=tmp_path).returncode == 2


def test_the_version_is_the_same_everywhere():
    assert randgs.__version__ == PROJECT["version"]


@pytest.mark.parametrize(
    ("versions", "chosen"),
    [
        ({"python3": 15, "python3.12": 12}, "python3.12"),
        ({"python3": 11, "python3.14": 14}, "python3"),
        ({"python3": 10}, None),
        ({"python3": 15}, None),
    ],
)
def test_make_picks_a_supported_python_or_says_which_it_needs(tmp_path, versions, chosen):
    for name, minor in versions.items():
        pretend = f"import sys; sys.version_info = (3, {minor}, 0); exec(sys.argv[1])"
        (tmp_path / name).write_text(
            f'#!/bin/sh\nif [ "$1" = -c ]; then exec "{sys.executable}" -c "{pretend}" "$2"; fi\n'
            f"echo {name}\n"
        )
        (tmp_path / name).chmod(0o755)
    command = [shutil.which("make"), "-f", ROOT / "Makefile", ".venv/pyvenv.cfg"]
    done = subprocess.run(
        command, cwd=tmp_path, env={"PATH": tmp_path}, capture_output=True, text=True
    )
    assert (done.stdout.strip() or None) == chosen
    assert ("needs Python 3.11 to 3.14" in done.stderr) == (done.returncode != 0) == (not chosen)
