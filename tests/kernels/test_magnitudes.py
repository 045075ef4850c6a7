"""The passes over |A| against NumPy, and the fields against SciPy's connected components."""

import numpy as np
import pytest
import scipy.sparse
from library_cases import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

from randgs.kernels import csr, magnitudes


def size(z):
    return abs(z.real).astype(float) + abs(z.imag)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_products_and_weights(dtype):
    dense = gaussian((70, 70), dtype) * (gaussian((70, 70), seed=1) > 1) + np.eye(70, dtype=dtype)
    (x, b, r), sizes = gaussian((3, 70), dtype, 2), size(dense)
    matrix, sums = csr.arrays(scipy.sparse.csr_array(dense)), sizes.sum(axis=1)
    assert_allclose(magnitudes.multiply(matrix, size(x)), sizes @ size(x))
    for stored in (dense, np.asfortranarray(dense), np.repeat(dense, 2, axis=1)[:, ::2]):
        both = magnitudes.multiply_dense(stored, size(x))
        assert_allclose(both, [sizes @ size(x), size(x) @ sizes])
    expected = sums.min(), sums.max(), (sums / sizes.diagonal()).max()
    assert_allclose(magnitudes.row_extremes(matrix), expected)
    weights = sizes @ np.maximum(size(x), 0.5) + size(b) + 0.25
    largest, squares = magnitudes.weigh(matrix, (x, b, r), 0.5, 0.25)
    assert largest == pytest.approx((size(r) / weights).max())
    assert_allclose(squares, [np.sum((size(each) / weights) ** 2) for each in (r, b)])


@pytest.mark.parametrize(("forth", "back"), [(1, 1), (1, 0), (0, 1), (1e-6, 1)])
def test_a_chain_is_linked_to_both_ends_unless_it_is_cut(forth, back):
    chain = np.eye(40, k=1) + np.eye(40, k=-1)
    chain[20, 21], chain[21, 20] = forth, back
    matrix = csr.arrays(scipy.sparse.csr_array(chain))
    assert magnitudes.links_all_to_both_ends(matrix) == (forth == back)
    parents = magnitudes.onward_links(matrix, np.ones(40), 1e-4)
    assert_array_equal(parents, [*range(1, 21), 20 + (forth == back), *range(22, 40), 39])


@pytest.mark.parametrize("is_loose", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_links_need_a_mirror_image_unless_a_node_is_loose(seed, is_loose):
    rng = np.random.default_rng(seed)
    mutual, one_way = rng.random((2, 80, 80)) < 0.006
    pattern = mutual | mutual.T | one_way | np.eye(80, dtype=bool)
    A = scipy.sparse.csr_array(pattern, dtype=float)
    graph = csr.arrays(A), A.sum(axis=1), 0.0
    magnitudes.join_linked(*graph, np.full(80, is_loose), labels := magnitudes.onward_links(*graph))
    _, parts = connected_components(pattern if is_loose else pattern & pattern.T, directed=False)
    assert_array_equal(labels, 79 - np.unique(parts[::-1], return_index=True)[1][parts])
