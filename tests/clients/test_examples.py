"""The manual's worked examples, against a direct solver and LAPACK."""

import runpy

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import spsolve


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(request.config.rootpath / "examples" / f"{name}.py")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return names

    return run


def test_finite_elements(run):
    example = run("finite_elements")
    assert example["solution"].converged
    np.testing.assert_allclose(
        example["solution"].x, spsolve(example["A"], example["b"]), atol=1e-5
    )
    # Four such problems, one for each wall, add up to a constant. The mesh is nearly as symmetric.
    centre = np.argmin(np.hypot(*(example["mesh"].p - 0.5)))
    assert example["heat"][centre] == pytest.approx(1 / 4, abs=0.01)


def test_reduced_basis(run):
    example = run("reduced_basis")
    values = scipy.linalg.svdvals(example["snapshots"](np.linspace(0.2, 0.8, 100)))
    np.testing.assert_allclose(example["values"], values, atol=1e-13 * values[0])
    assert example["errors"][29] < 10 * values[30] / values[0]
