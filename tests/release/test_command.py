"""A script written against a release's command still runs, and what the command stored opens."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from mirror import as_the_collection
from numpy.testing import assert_allclose, assert_array_equal
from release import cases, surface

import randgs
from randgs.cli.app import app


def arrays(path):
    """By name, as a program without randgs would read them."""
    if path.suffix == ".npz":
        with np.load(path) as named:
            return dict(named)
    if path.suffix == ".mat":
        return {name: array for name, array in scipy.io.loadmat(path).items() if name[0] != "_"}
    if path.suffix in (".csv", ".txt"):
        return {"": np.loadtxt(path, complex, delimiter="," if path.suffix == ".csv" else None)}
    return {"": np.load(path) if path.suffix == ".npy" else scipy.io.mmread(path)}


def test_subcommands_flags_and_defaults(promised):
    assert surface.breaks(promised["command line"], surface.command_line(app)) == []


def test_exit_statuses_json_keys_and_output_files(stored, promised):
    shutil.copytree(stored / "inputs", ".", dirs_exist_ok=True)
    # From 0.2.0 on, the command finds a preconditioner with which one step is enough.
    unsolved = {
        "solve A.mtx --max-iterations 1": " --preconditioner none" * (stored.name == "0.1.0")
    }
    answers = {line: cases.answer(line + unsolved.get(line, "")) for line in promised["answers"]}
    assert surface.breaks(promised["answers"], answers) == []
    for path in (stored / "outputs").iterdir():
        written = arrays(Path(path.name))
        for name, old in arrays(path).items():
            new = written[name]
            assert (new.shape, new.dtype) == (old.shape, old.dtype), path.name
            if name == "vectors":  # their phase is free
                old, new = abs(old), abs(new)
            assert_allclose(new, old, atol=1e-6, err_msg=f"{path.name} {name}")


def test_the_statuses_of_help_a_wrong_option_and_a_defect(stored, monkeypatch):
    assert cases.run_module("randgs", "--version") == (0, f"randgs {randgs.__version__}\n")
    assert cases.run_module("randgs", "solve", "-h")[0] == 0
    assert cases.run_module("randgs", "solve", "--no-such-option")[0] == 2
    monkeypatch.setattr(randgs, "qr", lambda *_, **__: 1 / 0)
    assert cases.run_module("randgs", "qr", stored / "inputs/W.npy")[0] == 3


def test_stored_outputs_of_one_array_are_read_whole(stored):
    single = [path for path in (stored / "outputs").iterdir() if len(arrays(path)) == 1]
    assert {path.suffix[1:] for path in single} == set(cases.SUFFIXES)
    for path in single:
        (expected,) = arrays(path).values()
        assert_array_equal(randgs.read_matrix(path).squeeze(), expected.squeeze(), path.name)


@pytest.mark.parametrize("name", [cases.CACHED_NAME, "tiny", 1])
@pytest.mark.parametrize("offline", ["0", "1"])
def test_a_stored_cache_is_served_without_a_download(stored, tmp_path, monkeypatch, name, offline):
    shutil.copytree(stored / "cache", tmp_path / "cache")
    with as_the_collection(monkeypatch, tmp_path) as mirror:
        monkeypatch.setenv("RANDGS_OFFLINE", offline)
        assert_array_equal(randgs.fetch_matrix(name).toarray(), cases.matrix(40).toarray())
        assert cases.answer(f"solve {name}")["status"] == 0
    assert mirror.requests == []


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is elsewhere")
def test_the_default_cache_is_where_it_was(stored, tmp_path, monkeypatch):
    cache = shutil.copytree(stored / "cache", tmp_path / "randgs")
    monkeypatch.delenv("RANDGS_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert randgs.io.fetch_file(cases.CACHED_NAME).is_relative_to(cache)
