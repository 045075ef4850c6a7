"""`tall.transform` and `tall.multiply` against NumPy, on the panel kernels and on BLAS."""

import math

import numpy as np
import pytest
from library_cases import DTYPES, eps, gaussian, widened
from numpy.testing import assert_allclose, assert_array_equal

from randgs.kernels import tall
from randgs.kernels.panel import triangular_pass

pytestmark = pytest.mark.parametrize("dtype", DTYPES)
SHAPES = [(1, 1), (7, 5), (16, 6), (33, 12), (1000, 13), (4099, 50), (700, 331)]


@pytest.fixture(autouse=True, params=["panels", "blas"])
def route(request, monkeypatch):
    monkeypatch.setattr(triangular_pass, "_processor_suits", lambda: request.param == "panels")
    monkeypatch.setattr(triangular_pass, "_SMALLEST_BYTES", 1)
    monkeypatch.setattr(triangular_pass, "_MOST_PRODUCT_COLUMNS", math.inf)


def problem(shape, dtype):
    m = shape[1]
    upper = np.triu(gaussian((m, m), dtype, 1), 1) / m + np.diag(np.linspace(1, 2, m))
    return np.asfortranarray(gaussian(shape, dtype)), upper.astype(dtype)


def close(actual, expected, dtype):
    assert_allclose(actual, expected, rtol=0, atol=50 * eps(dtype) * abs(expected).max(initial=0))


@pytest.mark.thorough
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("solve", [False, True])
def test_product_and_gram(dtype, shape, solve):
    X, upper = problem(shape, dtype)
    expected = widened(X) @ (np.linalg.inv(widened(upper)) if solve else upper)
    guarded = np.full(X.size + 2, 7, dtype)
    out = guarded[1:-1].reshape(shape, order="F")
    gram = tall.transform(X, upper, solve=solve, out=out, gram=True)
    close(out, expected, dtype)
    close(gram, expected.conj().T @ expected, dtype)
    assert_array_equal(gram, gram.conj().T)
    assert guarded[0] == guarded[-1] == 7
    assert_array_equal(X, problem(shape, dtype)[0])
    assert X.flags.writeable

    tall.transform(X, upper, solve=solve, out=X)
    assert_array_equal(X, out)


@pytest.mark.parametrize("shape", SHAPES)
def test_difference_in_double_precision(dtype, shape):
    X, upper = problem(shape, dtype)
    W, double = np.asfortranarray(gaussian(shape, dtype, 2)), widened(X).dtype
    difference = widened(X) @ upper - W
    gram = tall.transform(X, upper, minus=W, gram=True, dtype=double)
    close(gram, difference.conj().T @ difference, double)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0, 0.1, 0.6, 1])
def test_product_with_a_full_matrix(dtype, shape, share):
    X, kept = problem(shape, dtype)[0], math.ceil(share * shape[1])
    small, original = gaussian((shape[1], kept), dtype, 4), X.copy()
    guarded = np.full(len(X) * kept + 2, 7, dtype)
    out = guarded[1:-1].reshape((len(X), kept), order="F")
    tall.multiply(X, small, out)
    close(out, widened(X) @ small, dtype)
    assert guarded[0] == guarded[-1] == 7
    assert_array_equal(X, original)

    tall.multiply(X, small, X[:, :kept])
    assert_array_equal(X, np.hstack([out, original[:, kept:]]))


@pytest.mark.parametrize("rows", [1, 100])
def test_wider_product_into_the_real_part_of_a_complex_matrix(dtype, rows):
    X = np.asfortranarray(gaussian((rows, 5), dtype).real)
    small = gaussian((5, 8), X.dtype, 4)
    plain, result = (
        np.empty((rows, 8), X.dtype, "F"),
        np.full((rows, 8), 1j, X.dtype.char.upper(), "F"),
    )
    tall.multiply(X, small, plain)
    tall.multiply(X, small, result.real)
    close(plain, widened(X) @ small, dtype)
    close(result, widened(X) @ small + 1j, dtype)


@pytest.mark.parametrize("layout", [np.ascontiguousarray, lambda X: X[::-1], lambda X: X[3:]])
def test_other_layouts(dtype, layout):
    X, upper = problem((100, 9), dtype)
    X = layout(X)
    expected = widened(X) @ upper
    tall.multiply_triangular(X, upper)
    close(X, expected, dtype)


def test_a_diagonal_that_is_not_real(dtype):
    X, upper = problem((100, 9), dtype)
    upper += np.diag(gaussian(9, dtype, 3)) / 4
    expected = widened(X) @ np.linalg.inv(widened(upper))
    tall.solve_triangular(X, upper)
    close(X, expected, dtype)


@pytest.mark.parametrize("column", [0, 3, 8])
def test_nan_spoils_no_earlier_column(dtype, column):
    X, upper = problem((100, 9), dtype)
    X[99, column] = np.nan
    finite = np.isfinite(tall.transform(X, gram=True).diagonal())
    assert_array_equal(finite, np.arange(9) != column)
    if triangular_pass.suits(X):  # BLAS may multiply by the zeros under the diagonal
        finite = np.isfinite(tall.transform(X, upper, gram=True).diagonal())
        assert_array_equal(finite, np.arange(9) < column)
