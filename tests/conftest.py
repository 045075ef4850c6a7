import pytest

from randgs.kernels.panel import triangular_pass


@pytest.fixture
def on_panels(monkeypatch):
    """The kernels of large matrices, on any processor."""
    monkeypatch.setattr(triangular_pass, "_packs_are_widest", lambda: True)
    monkeypatch.setattr(triangular_pass, "_SMALLEST_BYTES", 1)
