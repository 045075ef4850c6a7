"""Sliced products and triangular solves against SciPy's."""

import numpy as np
import pytest
import scipy.sparse
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal

import randgs
from randgs.operators.system import make_system
from randgs.precondition.ilu0 import incomplete_lu
from randgs.precondition.polynomial import sliced

PRODUCT = np.array([[1, 0, 0, 0]]), np.array([[1, 1, 2]])


def mixed(n, dtype, seed):
    """Diagonals with gaps, scattered entries, long and empty rows, duplicates and stored zeros."""
    rng = np.random.default_rng(seed)
    rows = [np.flatnonzero(rng.random(n) < share) for share in (1, 0.9, 0.3)]
    columns = [(each + offset) % n for each, offset in zip(rows, (0, -1, 5), strict=True)]
    rows += [rng.integers(n, size=3 * n), rng.choice(rng.integers(n, size=2), 2 * n)]
    columns += [rng.integers(n, size=3 * n), rng.integers(n, size=2 * n)]
    rows, columns = np.concatenate(rows), np.concatenate(columns)
    order = rng.permutation(np.flatnonzero(rows != n // 2))
    order = order[np.argsort(rows[order], kind="stable")]
    values = gaussian(len(order), dtype, seed) * (rng.random(len(order)) < 0.9)
    starts = np.searchsorted(rows[order], np.arange(n + 1))
    return scipy.sparse.csr_array((values, columns[order], starts), (n, n))


def product_and_direction(passes, x):
    """A z and z, where z is what x stands for."""
    work, z, image = passes.vectors, np.empty_like(x), np.zeros_like(x)
    passes.load(x, work[1])
    passes.run(PRODUCT[0].astype(work.dtype), PRODUCT[1])
    passes.store(work[1], z)
    held = passes._rows >= 0
    image[passes._rows[held]] = work[2, 16:-16][held]
    return image, z


@pytest.mark.parametrize("dtype", DTYPES)
def test_products(dtype, monkeypatch):
    for seed, n in enumerate([1, 2, 15, 16, 17, 100, 333, 5000]):
        wide = np.result_type(dtype, float)
        A, x = mixed(n, wide, seed), gaussian(n, wide)
        before = A.indices.copy()
        for near in (1 << 30, 0):  # without and with a new order
            monkeypatch.setattr(sliced, "_NEAR_BYTES", near)
            passes = sliced.sliced(make_system(A, x).A, None, np.dtype(dtype))
            image, z = product_and_direction(passes, x)
            assert (abs(image - A @ z) <= 30 * eps(dtype) * (abs(A.copy()) @ abs(z) + 1)).all()
            assert_allclose(z / z[0], x / x[0], rtol=10 * eps(dtype), atol=1e-16)
        assert_array_equal(A.indices, before)


@pytest.mark.parametrize("dtype", DTYPES)
def test_triangular_solves_by_levels(dtype):
    wide = np.result_type(dtype, float)
    extra = scipy.sparse.random_array((2500, 2500), density=1e-5, rng=0)
    A, x = convection_diffusion(50, wide) + 0.1 * extra, gaussian(2500, wide)
    M = randgs.ilu0(A)
    image, z = product_and_direction(
        sliced.sliced(make_system(A, x).A, incomplete_lu(A), np.dtype(dtype)), x
    )
    assert_allclose(z, M @ x, atol=100 * eps(dtype))
    assert_allclose(image, A @ (M @ x), atol=100 * eps(dtype))


def test_a_chain_of_dependent_rows_is_not_sliced():
    A = scipy.sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(99, 99))
    assert not sliced.can_slice(make_system(A, np.ones(99)).A, incomplete_lu(A))


def test_passes_in_blocks_equal_passes_one_by_one(monkeypatch):
    A, x = convection_diffusion(90), gaussian(8100)
    factors = np.array([[-0.3, 1, 0.3, 0], [-0.1, 0.5, 0, 1], [-1, 1, 0, 0]] * 14, np.float32)
    operands = np.array([[1, 1, 2], [2, 2, 1], [1, 2, 2], [2, 2, 1], [1, 1, 2], [2, 1, 1]] * 7)
    results = []
    for cached in (1 << 30, 30_000):
        monkeypatch.setattr(sliced, "_CACHED_BYTES", cached)
        passes = sliced.sliced(make_system(A, x).A, None, np.dtype("f"))
        passes.load(x, passes.vectors[1])
        passes.run(factors, operands)
        results.append((passes._lag, passes.vectors))
    assert results[0][0] == 0 < results[1][0]
    assert_array_equal(results[0][1], results[1][1])
    work = np.array([0 * x, x, 0 * x])
    for (alpha, beta, gamma, delta), (i, j, k) in zip(factors, operands, strict=True):
        new = alpha * (A @ work[i]) / 4 + beta * work[j]
        work[0] += gamma * work[j] + delta * new
        work[k] = new
    assert_allclose(results[1][1][0, 16:8116], work[0], atol=1e-5 * abs(work[0]).max())
