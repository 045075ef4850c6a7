"""No fault of the kernel cache fails a call, and neither does NUMBA_DISABLE_JIT."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from randgs.kernels.runtime.jit_switch import jit_enabled
from randgs.kernels.runtime.tasks import parallel
from randgs.kernels.runtime.team import board_for

SOURCE = """
from randgs.kernels.runtime.jit import kernel

@kernel
def triple(x):
    return 3 * x
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(tmp_path, cache):
    """Makes the kernel as a new process would find it."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "tiny.py"))["triple"]


def is_loaded(triple, x=2):
    result = triple(x)
    assert (result, type(result)) == (3 * x, type(x))
    return not triple.stats.cache_misses


def files(folder):
    found = sorted(path for path in folder.rglob("*") if path.is_file())
    assert found
    return found


def garble_machine_code(path):
    content = path.read_bytes()
    at = max(content.find(b"\x7fELF"), 0) + 64
    path.write_bytes(content[:at] + b"\xcc" * 64 + content[at + 64 :])


def put_folder(path):
    path.unlink()
    (path / "inner").mkdir(parents=True)


def put_looping_link(path):
    path.unlink()
    path.symlink_to(path)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "zeros": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "machine code": garble_machine_code,
    "folder": put_folder,
    "link": put_looping_link,
    "removed": lambda path: shutil.rmtree(path.parent),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_repaired(start, cache, damage):
    assert not is_loaded(start())
    triple = start()
    for path in files(cache):
        DAMAGE[damage](path)
    assert not is_loaded(triple)
    assert is_loaded(start())


def test_the_code_of_another_signature_is_not_run(start, cache):
    start()(2), start()(2.5)
    one, other = files(cache)
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0]), one.write_bytes(contents[1])
    assert not is_loaded(start(), 2)
    assert not is_loaded(start(), 2.5)


def test_an_edited_source_is_compiled_again(start, tmp_path):
    start()(2)
    (tmp_path / "tiny.py").write_text(SOURCE.replace("3 *", "30 *"))
    assert start()(2) == 60


def test_parallel_kernels_are_cached_and_kept_apart(cache):
    def number(part, parts, out):
        out[part] = part

    def count(part, parts, out):
        out[part] = parts

    for is_new in (True, False):
        for body, expected in ((number, [0, 1, 2]), (count, [3, 3, 3])):
            compiled, out = parallel(body), np.empty(3)
            compiled(board_for(0), 3, out)
            assert (out.tolist(), bool(compiled.stats.cache_misses)) == (expected, is_new)


def refuse(code):
    def refusing(*_, **__):
        raise OSError(code, os.strerror(code))

    return refusing


def test_an_unreadable_file(start, monkeypatch):
    start()(2)
    triple = start()
    monkeypatch.setattr(Path, "read_bytes", refuse(errno.EACCES))
    assert not is_loaded(triple)


def test_a_full_disk_leaves_no_scraps(start, cache, monkeypatch):
    def write_some(path, content):
        path.write_text("some")
        refuse(errno.ENOSPC)()

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert not is_loaded(start())
    assert [path.is_dir() for path in cache.rglob("*")] == [True]


def test_a_folder_that_becomes_unwritable(start, cache):
    triple = start()
    shutil.rmtree(cache)
    cache.touch()
    assert not is_loaded(triple)


def test_no_writable_folder(start, monkeypatch):
    monkeypatch.setattr(os, "makedirs", refuse(errno.EROFS))
    assert not is_loaded(start())
    assert not is_loaded(start())


def make_read_only(monkeypatch, *folders):
    """As Numba's probe finds them. Permissions would not bind the superuser."""
    probe = tempfile.TemporaryFile

    def refusing_probe(dir):
        return refuse(errno.EROFS)() if any(map(Path(dir).is_relative_to, folders)) else probe()

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing_probe)


@pytest.mark.parametrize("built_in", ["", "image"], ids=["beside the source", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("has_home", [False, True])
def test_code_compiled_ahead_is_read_from_a_read_only_install(
    start, tmp_path, tmp_path_factory, monkeypatch, built_in, has_home
):
    home = tmp_path_factory.mktemp("home")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setattr(numba.config, "CACHE_DIR", built_in and str(tmp_path / built_in))
    assert not is_loaded(start())
    os.utime(tmp_path / "tiny.py", (0, 0))
    make_read_only(monkeypatch, tmp_path, *[home] * (not has_home))
    assert is_loaded(start())
    if has_home:  # which keeps what the install lacks
        assert not is_loaded(start(), 2.5)
        assert is_loaded(start(), 2.5)
        assert len(files(home)) == 1


def test_a_folder_of_ones_own_is_filled_unless_the_install_is_read_only(
    start, tmp_path, cache, monkeypatch
):
    with monkeypatch.context() as building:
        building.setattr(numba.config, "CACHE_DIR", "")
        start()(2), start()(2.5)
    assert not is_loaded(start(), 2)
    make_read_only(monkeypatch, tmp_path / "__pycache__")
    assert is_loaded(start(), 2.5)


def test_two_writers_at_once_keep_both_signatures(start, monkeypatch):
    one, other, replace = start(), start(), os.replace

    def overtaken(*paths):
        monkeypatch.setattr(os, "replace", replace)
        other(2.5)
        replace(*paths)

    monkeypatch.setattr(os, "replace", overtaken)
    one(2)
    assert is_loaded(start(), 2)
    assert is_loaded(start(), 2.5)


def test_the_library_compiles_with_jit_disabled_and_leaves_the_setting(tmp_path):
    code = """if True:
        import numba, numpy as np, randgs
        R = randgs.gram_schmidt(np.array([[3.0], [4.0]]), method="cgs").R
        assert np.allclose(R, 5)
        own = lambda: 0
        assert numba.njit(own) is own and numba.config.DISABLE_JIT == 1
    """
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=os.environ | settings, check=True)
    assert files(tmp_path)


def test_jit_stays_disabled_for_other_threads(monkeypatch):
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with jit_enabled(), ThreadPoolExecutor(1) as other:
        assert numba.njit(files) is not files
        assert other.submit(numba.njit, files).result() is files
