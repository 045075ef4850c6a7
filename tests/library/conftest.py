import pytest

from randgs.kernels import panel_pass


@pytest.fixture
def on_panels(monkeypatch):
    """The kernels of large matrices, on any processor."""
    monkeypatch.setattr(panel_pass, "_packs_are_widest", lambda: True)
    monkeypatch.setattr(panel_pass, "_SMALLEST_BYTES", 1)
