import json

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from typer.testing import CliRunner

from randgs.cli.app import app
from randgs.kernels.runtime.notice import NOTICE


@pytest.fixture(autouse=True)
def alone_and_offline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(NOTICE, "is_said", True)  # whether it comes depends on the kernel cache
    monkeypatch.setenv("RANDGS_OFFLINE", "1")
    monkeypatch.setenv("RANDGS_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def A(alone_and_offline):
    """A nonsymmetric matrix, saved as A.mtx."""
    rng = np.random.default_rng(0)
    noise = sparse.random_array((120, 120), density=0.05, rng=rng)
    matrix = sparse.csr_array(noise + sparse.diags_array(np.linspace(3, 30, 120)))
    scipy.io.mmwrite("A.mtx", matrix)
    return matrix


@pytest.fixture
def randgs():
    """Run the command, and check its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def fields(randgs):
    """The command's answer in strict JSON."""

    def run(*arguments, status=0):
        output = randgs(*arguments, "--json", status=status).stdout
        return json.loads(output, parse_constant=pytest.fail)

    return run
