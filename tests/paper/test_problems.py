import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from randgs_paper.pipeline.stages import generated
from randgs_paper.problems import cloak, stand_in, synthetic

SMALL_MESH = cloak.Mesh(water_elements=5, angular_elements=6)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (7, 3), (2500, 41)])
def test_synthetic_snapshots_are_the_rounded_formula(n, m):
    x, mu = np.linspace(0, 1, n)[:, None], np.linspace(0, 1, m)
    exact = np.sin(10 * (mu + x)) / (np.cos(100 * (mu - x)) + 1.1)
    W = synthetic.snapshots(n, m)
    assert W.dtype == np.float32
    assert W.flags.f_contiguous
    np.testing.assert_allclose(W, exact, rtol=6e-8, atol=1e-12)


def assembled_system(mesh, materials, frequency):
    radial, angular = mesh.radial(), mesh.angular()
    density = np.append(materials.density, [997.0] * mesh.water_elements)[:, None]
    modulus = np.append(materials.modulus, [2.23e9] * mesh.water_elements)[:, None]
    r, omega = radial.points, 2 * np.pi * frequency
    kappa = omega * np.sqrt(997.0 / 2.23e9)
    gamma = 1j * kappa - 1 / 5
    outermost = np.eye(len(radial.nodes))[-1] * 2.5 / 997.0
    A = (
        sparse.kron(radial.stiffness(r / density), angular.mass())
        + sparse.kron(radial.mass(1 / (r * density)), angular.stiffness())
        - omega**2 * sparse.kron(radial.mass(r / modulus), angular.mass())
        - gamma * sparse.kron(sparse.diags_array(outermost), angular.mass())
    )
    cosine = np.cos(angular.points)
    flux = (1j * kappa * cosine - gamma) * np.exp(2.5j * kappa * cosine)
    return A.tocsc(), np.kron(outermost, angular.load(flux))


# The second case leaves most angular modes unexcited.
@pytest.mark.parametrize(("mesh", "frequency"), [(SMALL_MESH, 8100.0), (cloak.Mesh(4, 30), 200.0)])
def test_fast_solver_matches_a_sparse_direct_solve(mesh, frequency):
    materials = cloak.layered_cloak(*np.random.default_rng(0).uniform(0.9, 1.1, (2, 10)))
    direct = spsolve(*assembled_system(mesh, materials, frequency))
    fast = cloak.Solver(mesh).solve(materials, frequency).ravel()
    assert np.linalg.norm(fast - direct) < 1e-7 * np.linalg.norm(direct)


def bessel_series(radii, angles, kappa):
    """The bare rigid cylinder under the same absorbing condition, mode by mode."""
    gamma = 1j * kappa - 1 / 5
    u = np.zeros((len(radii), len(angles)), dtype=complex)
    for order in range(60):
        ratio = special.jvp(order, kappa * 0.5) / special.yvp(order, kappa * 0.5)
        j, y = (
            kappa * slope(order, kappa * 2.5) - gamma * value(order, kappa * 2.5)
            for value, slope in ((special.jv, special.jvp), (special.yv, special.yvp))
        )
        profile = special.jv(order, kappa * radii) - ratio * special.yv(order, kappa * radii)
        amplitude = (2 if order else 1) * 1j**order * j / (j - ratio * y)
        u += amplitude * np.outer(profile, np.cos(order * angles))
    return u


def test_bare_cylinder_converges_to_the_bessel_series():
    frequency = 2000.0
    errors = []
    for mesh in (cloak.Mesh(10, 30), cloak.Mesh(20, 60), cloak.Mesh(40, 120)):
        solver = cloak.Solver(mesh)
        kappa = 2 * np.pi * frequency / cloak.WATER_SPEED
        exact = bessel_series(solver.radial.nodes, solver.angular.nodes, kappa)
        errors.append(abs(solver.solve(cloak.water(), frequency) - exact).max())
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[2] < 1e-3


def test_the_cloak_hides_the_cylinder():
    wave = cloak.field(cloak.Mesh(60, 200))
    kappa = 2 * np.pi * wave.frequency / cloak.WATER_SPEED
    incoming = np.exp(1j * kappa * wave.radii[-1] * np.cos(wave.angles))
    assert abs(wave.cloaked[-1] - incoming).max() < 0.2
    assert abs(wave.bare[-1] - incoming).max() > 0.9


@pytest.mark.parametrize(("choice", "first"), [((), 1), (("inner",), 1), (("outer",), 89)])
def test_only_the_light_fluid_of_the_ten_chosen_layers_varies(choice, first):
    nominal, varied = cloak.layered_cloak(), cloak.layered_cloak(2.0, 3.0, *choice)
    light = np.zeros(128, dtype=bool)
    light[first : first + 40 : 2] = True
    np.testing.assert_allclose(varied.density / nominal.density, np.where(light, 2, 1))
    np.testing.assert_allclose(varied.modulus / nominal.modulus, np.where(light, 3, 1))
    np.testing.assert_allclose(nominal.density[::2] * nominal.density[1::2], 997.0**2)


def test_the_stage_stores_and_labels_the_choice_of_layers(tmp_path):
    matrix, about = tmp_path / "W.npy", tmp_path / "about.json"
    generated.cloak_snapshots(matrix, about, asdict(SMALL_MESH), 1, 1, "float32", "outer")
    draw = np.random.default_rng(1).uniform(-1, 1, 21)
    materials = cloak.layered_cloak(1 + 0.025 * draw[:10], 1 + 0.025 * draw[10:20], "outer")
    expected = cloak.Solver(SMALL_MESH).solve(materials, 8000 + 200 * draw[20])
    np.testing.assert_allclose(np.load(matrix)[:, 0], expected.ravel(), rtol=1e-5)
    assert json.loads(about.read_bytes())["name"] == "cloak look-alike (outer layers)"
    with pytest.raises(ValueError, match="'inner' or 'outer', not 'last'"):
        generated.cloak_snapshots(matrix, about, asdict(SMALL_MESH), 1, 1, "float32", "last")


def test_cloak_snapshots_follow_their_seed_and_the_solvers_ordering():
    W = cloak.snapshots(SMALL_MESH, 3, seed=1)
    assert (W.shape, W.dtype, W.flags.f_contiguous) == ((SMALL_MESH.size, 3), np.complex64, True)
    np.testing.assert_array_equal(W[:, :2], cloak.snapshots(SMALL_MESH, 2, seed=1))
    assert not np.allclose(W[:, :2], cloak.snapshots(SMALL_MESH, 2, seed=2))
    draw = np.random.default_rng(1).uniform(-1, 1, 21)
    materials = cloak.layered_cloak(1 + 0.025 * draw[:10], 1 + 0.025 * draw[10:20])
    direct = spsolve(*assembled_system(SMALL_MESH, materials, 8000 + 200 * draw[20]))
    assert np.linalg.norm(W[:, 0] - direct) < 1e-6 * np.linalg.norm(direct)


def test_mass_matrix_integrates_over_the_half_annulus():
    u = np.outer(SMALL_MESH.radial().nodes ** 2, SMALL_MESH.angular().nodes).ravel()
    integral = (2.5**6 - 0.5**6) / 6 * np.pi**3 / 3  # of (r²θ)² r dr dθ
    assert u @ cloak.mass_matrix(SMALL_MESH) @ u == pytest.approx(integral, rel=1e-12)


def test_default_sizes_are_the_documented_ones():
    assert cloak.Mesh().size == cloak.PAPER_SHAPE[0]
    assert len(stand_in.grid_points(stand_in.FULL_RADIUS_SQUARED)) == stand_in.PAPER_ROWS


def test_impossible_sizes_are_named():
    with pytest.raises(ValueError, match="at least one element"):
        cloak.Mesh(0, 4)
    with pytest.raises(ValueError, match="radius_squared"):
        stand_in.matrix(0)


def test_stencil_has_order_twelve():
    distances = np.arange(-6, 7)
    weights = np.array(stand_in.STENCIL)[abs(distances)]
    for power in range(14):
        terms = weights * distances.astype(float) ** power
        assert terms.sum() == pytest.approx(-2 * (power == 2), abs=1e-14 * abs(terms).sum())


@pytest.mark.parametrize("radius_squared", [1, 2, 30])
def test_stand_in_matches_a_dense_construction(radius_squared):
    span = range(-6, 7)
    points = np.array([(x, y, z) for x in span for y in span for z in span])
    points = points[(points**2).sum(axis=1) <= radius_squared]
    offsets = abs(points[:, None] - points)
    weights = np.append(stand_in.STENCIL, np.zeros(6)) / 0.3**2
    dense = sum(
        weights[offsets[..., axis]] * (offsets[..., axis] == offsets.sum(axis=2))
        for axis in range(3)
    )
    for x, depth, width, strength, cutoff in stand_in.MOLECULE:
        r = np.linalg.norm(points * 0.3 * np.sqrt(1111 / radius_squared) - (x, 0, 0), axis=1)
        p = np.where(r < cutoff, (1 - (r / cutoff) ** 2) ** 3, 0)
        dense -= np.diag(depth * np.exp(-((r / width) ** 2)))
        dense += strength * np.outer(p, p) / (p @ p) if p.any() else 0

    A = stand_in.matrix(radius_squared)
    np.testing.assert_allclose(A.toarray(), dense, atol=1e-12)
    assert (A != A.T).nnz == 0
    assert A.indices.dtype == A.indptr.dtype == np.int32
    assert all((np.diff(row) > 0).all() for row in np.split(A.indices, A.indptr[1:-1]))
