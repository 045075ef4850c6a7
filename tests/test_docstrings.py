"""Every public function and class is described in full, and its examples run."""

import dataclasses
import doctest
import enum
import inspect
import re

import mirror
import pytest
from scipy import sparse

import randgs

PUBLIC = {name: getattr(randgs, name) for name in randgs.__all__} | {
    "io.fetch_file": randgs.io.fetch_file,
    "sketches.rademacher_size": randgs.sketches.rademacher_size,
    "sketches.srht_size": randgs.sketches.srht_size,
    "sketches.certifying_size": randgs.sketches.certifying_size,
}


def sections(subject):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(subject), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    return set(re.findall(r"\w+", " ".join(re.findall(r"^(\S[^:\n]*)", section, flags=re.M))))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_whole(name):
    subject, found = PUBLIC[name], sections(PUBLIC[name])
    assert ">>>" in found["Examples"]
    if isinstance(subject, enum.EnumType):
        assert described(found["Attributes"]) == set(subject.__members__)
        return
    names = {name for name in inspect.signature(subject).parameters if name[0] != "_"}
    if dataclasses.is_dataclass(subject):
        assert described(found["Attributes"]) == names
    elif not names:
        assert found["Returns"]
    else:
        assert described(found["Parameters"] + found.get("Other Parameters", "")) == names
        assert found["Raises"] and (inspect.isclass(subject) or found["Returns"])


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstrings_example_runs(name, tmp_path, monkeypatch):
    # A look-alike of the matrix that the examples fetch, so that they need no network.
    archive = tmp_path / "suitesparse/HB/sherman5.tar.gz"
    archive.parent.mkdir(parents=True)
    content = mirror.matrix_market(sparse.eye_array(3312))
    archive.write_bytes(mirror.tar_gz({"sherman5/sherman5.mtx": content}))
    monkeypatch.setenv("RANDGS_CACHE", str(tmp_path))
    monkeypatch.setenv("RANDGS_OFFLINE", "1")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_the_reference_lists_everything_public(request):
    page = (request.config.rootpath / "docs/reference.rst").read_text(encoding="utf-8")
    assert set(re.findall(r"^   ([\w.]+)$", page, flags=re.M)) >= set(PUBLIC)
