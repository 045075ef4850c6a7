import json
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
assert RELEASES, "without a stored release, every test here would be skipped"


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def stored(request):
    """The folder that `record.py` made from a release."""
    return request.param


@pytest.fixture(scope="session")
def promised(stored):
    return json.loads((stored / "interface.json").read_bytes())


@pytest.fixture(autouse=True)
def alone_and_offline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANDGS_OFFLINE", "1")
    monkeypatch.setenv("RANDGS_CACHE", str(tmp_path / "cache"))
