import tomllib

import pytest
from pipeline.harness import REPOSITORY

from randgs.cli import scaffold
from randgs.cli.scaffold import ENTRIES, write_workflow


def test_it_copies_the_repositorys_own_files(tmp_path):
    folder = tmp_path / "new" / "folder"
    written = write_workflow(folder)
    assert written == sorted(path for path in folder.rglob("*") if path.is_file())
    assert {folder / "Snakefile", folder / "profiles/default/config.yaml"} <= set(written)
    for path in written:
        assert path.read_bytes() == (REPOSITORY / path.relative_to(folder)).read_bytes()


def test_it_keeps_what_is_there(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    (tmp_path / "Snakefile").symlink_to(tmp_path / "nowhere")
    written = write_workflow(tmp_path)
    assert written
    assert not {tmp_path / "config.yaml", tmp_path / "Snakefile"} & set(written)
    assert (tmp_path / "config.yaml").read_text() == "mine"
    assert not (tmp_path / "nowhere").exists()
    assert write_workflow(tmp_path) == []


def test_the_wheel_carries_the_same_entries():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {entry: f"randgs/cli/template/{entry}" for entry in ENTRIES}


def test_an_install_without_the_workflow_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(scaffold, "__file__", str(tmp_path / "lib/site/randgs/cli/scaffold.py"))
    with pytest.raises(FileNotFoundError, match="workflow is missing"):
        scaffold.write_workflow(tmp_path / "paper")
