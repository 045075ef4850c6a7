"""The gallery's scripts at a small size, against SciPy, LAPACK, closed forms and balances."""

import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import eigsh, expm_multiply, spsolve


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Run a script as `python examples/NAME.py SIZE` does, and return its variables."""
    folder = request.config.rootpath / "examples"
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(folder)

    def run(name, size):
        monkeypatch.setattr(sys, "argv", [name, str(size)])
        variables = runpy.run_path(str(folder / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return SimpleNamespace(**variables)

    return run


def test_heat_sink(run):
    sink = run("heat_sink", 2.5)
    assert sink.solution.converged
    np.testing.assert_allclose(sink.solution.x, spsolve(sink.A.tocsc(), sink.b), rtol=1e-7)
    assert (sink.convection @ sink.solution.x).sum() == pytest.approx(sink.POWER, rel=1e-7)

    # A crack between elements would count as cooled surface.
    x, y = sink.corners.real, sink.corners.imag
    section = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    perimeter = abs(sink.corners - np.roll(sink.corners, 1)).sum()
    cooled_area = perimeter * sink.HEIGHT + 2 * section - np.pi * sink.CORE_RADIUS**2
    assert sink.convection.sum() == pytest.approx(sink.FILM_COEFFICIENT * cooled_area, rel=1e-3)

    # The textbook's straight fin: from root to tip, the rise falls by 1 / cosh(m L).
    radius, rise = np.hypot(*sink.mesh.p[:2]), sink.solution.x
    root = rise[abs(radius - sink.HUB_RADIUS) < 1e-4].mean()
    tip = rise[radius >= sink.TIP_RADIUS].mean()
    thickness = sink.FIN_THICKNESS
    m = np.sqrt(2 * sink.FILM_COEFFICIENT / sink.ALUMINIUM * (1 / thickness + 1 / sink.HEIGHT))
    length = sink.TIP_RADIUS - sink.HUB_RADIUS + thickness / 2
    assert 1 - tip / root == pytest.approx(1 - 1 / np.cosh(m * length), rel=0.05)


def test_bracket_modes(run):
    bracket = run("bracket_modes", 7)
    K, M, modes = bracket.K, bracket.M, bracket.modes
    values, vectors = eigsh(K, k=6, M=M, sigma=0)
    np.testing.assert_allclose(bracket.frequencies, np.sqrt(values) / (2 * np.pi), rtol=1e-7)
    np.testing.assert_allclose(abs(vectors.T @ M @ modes), np.eye(6), atol=1e-6)

    holes = np.pi * (2 * bracket.BOLT_RADIUS**2 + bracket.WINDOW_RADIUS**2)
    area = bracket.WIDTH * (bracket.LEG + bracket.BEND + bracket.ARM) - holes
    kilograms = bracket.DENSITY * bracket.THICKNESS * area
    assert bracket.mass.sum() / 3 == pytest.approx(kilograms, rel=0.02)


def test_frequency_sweep(run):
    sweep = run("frequency_sweep", 4)
    assert all(solution.converged for solution in sweep.solutions)
    assert sweep.digits > 6 and np.median(sweep.steps) <= 3
    for frequency, solution in list(zip(sweep.frequencies, sweep.solutions, strict=True))[::23]:
        k = 2 * np.pi * frequency / sweep.SPEED_OF_SOUND
        A = sweep.K + 1j * k * sweep.C - k**2 * sweep.M
        direct = spsolve(A.tocsc(), 2j * k * sweep.incident)
        np.testing.assert_allclose(solution.x, direct, atol=1e-5)

    # The power that is not reflected is transmitted.
    pressures = np.array([solution.x for solution in sweep.solutions])
    reflected = pressures @ sweep.incident / sweep.incident.sum() - 1
    np.testing.assert_allclose(abs(reflected) ** 2 + 10 ** (-sweep.loss / 10), 1, atol=1e-4)

    is_low = sweep.frequencies < 250
    np.testing.assert_allclose(sweep.loss[is_low], sweep.plane_wave_loss[is_low], atol=0.1)


@pytest.mark.usefixtures("sketched")
def test_reduced_basis(run):
    plate = run("reduced_basis", 2.5)
    values = scipy.linalg.svdvals(plate.snapshots)
    np.testing.assert_allclose(plate.singular_values, values, rtol=0, atol=1e-13 * values[0])
    for design, predicted in zip(plate.designs[100:], plate.predicted.T, strict=True):
        direct = spsolve(plate.combine(plate.terms, design).tocsc(), plate.b)
        assert np.linalg.norm(predicted - direct) < 1e-6 * np.linalg.norm(direct)

    # With inserts of steel, the temperature falls linearly from left to right.
    linear = plate.HEAT_FLUX / plate.STEEL * (plate.SIDE - plate.mesh.p[0, plate.free])
    weights = np.linalg.solve(plate.combine(plate.small_terms, [plate.STEEL] * 4), plate.small_b)
    np.testing.assert_allclose(plate.V @ weights, linear, atol=1e-4)


def test_own_method(run):
    pytest.importorskip("snakemake")
    bench = run("own_method", 7)
    assert set(bench.full_rank["status"]) == {"ok"}
    loss = bench.worst["loss_of_orthogonality"]
    # Twice is enough, while one pass loses all orthogonality once cond(W) is beyond 1/√u.
    assert loss["Selective (threshold=0.7)"] < 1e-14 < loss["Selective (threshold=0.01)"] < 1e-2
    assert loss["cgs"] > 0.5
    assert bench.worst["cond_q"]["rgs"] < 3
    assert bench.full_rank["error"].max() < 1e-14


def test_the_benchs_method_gives_lapacks_factors(request):
    selective = runpy.run_path(str(request.config.rootpath / "examples/selective.py"))["selective"]
    W = np.vander(np.linspace(0, 1, 200), 8)
    Q, R = np.zeros((200, 8)), np.zeros((8, 8))
    for j, w in enumerate(W.T):
        Q[:, j], R[: j + 1, j] = selective(Q[:, :j], w, threshold=0.7)
    lapack_Q, lapack_R = scipy.linalg.qr(W, mode="economic")
    signs = np.sign(np.diag(lapack_R))
    np.testing.assert_allclose(Q, lapack_Q * signs, atol=1e-10)
    np.testing.assert_allclose(R, lapack_R * signs[:, None], atol=1e-10)


def test_wave_packet(run):
    slits = run("wave_packet", 120)
    expected = expm_multiply(-1j * slits.end * slits.H, slits.start)
    np.testing.assert_allclose(slits.states[-1], expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(slits.probabilities.sum(axis=1), 1, rtol=1e-12)
