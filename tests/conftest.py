import gc

import pytest

from randgs.direct import band, symbolic
from randgs.eigen import driver
from randgs.factorize import tall_qr
from randgs.kernels.panel import triangular_pass

gc.set_threshold(50_000)  # a tenth of the time for compiling would go to the collector


@pytest.fixture
def on_panels(monkeypatch):
    """The kernels of large matrices, on any processor."""
    monkeypatch.setattr(triangular_pass, "_processor_suits", lambda: True)
    monkeypatch.setattr(triangular_pass, "_SMALLEST_BYTES", 1)


@pytest.fixture
def sketched(monkeypatch):
    """`qr`, `lstsq` and `svd` take small matrices the way of large ones."""
    monkeypatch.setattr(tall_qr, "_is_small", lambda n, columns: columns == 0)


@pytest.fixture
def without_bands(monkeypatch):
    """A small mesh goes the way of a large one, which takes supernodes or an iteration."""
    monkeypatch.setattr(symbolic, "SHORT", 0)
    monkeypatch.setattr(symbolic, "NARROW", 0)
    monkeypatch.setattr(band, "WIDEST", -1)


@pytest.fixture
def without_arpack(monkeypatch):
    """A small eigenproblem goes the way of a large one."""
    monkeypatch.setattr(driver, "arpack_cycles", lambda problem: 0)


@pytest.fixture(params=["band", "no band"])
def with_and_without_bands(request):
    if request.param == "no band":
        request.getfixturevalue("without_bands")


@pytest.fixture(params=["ARPACK", "no ARPACK"])
def with_and_without_arpack(request):
    if request.param == "no ARPACK":
        request.getfixturevalue("without_arpack")
