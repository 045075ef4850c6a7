"""What the pattern of a CSR matrix shows: its nodes, and an order in which neighbours are near."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

from randgs.kernels import csr

_SAMPLE = 500  # nodes
_BLOCK_SIZES = (6, 5, 4, 3, 2)
_LEAST_DENSITY = 0.65  # of the blocks. Two neighbours on a grid give a half
_LEAST_CONTINUED = 0.7
CACHED_ROWS = 30_000  # a shorter vector stays in the cache, in whatever order it is read


def sampled_entries(A: Any, size: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the entries of some nodes, each of so many rows in a row."""
    count = A.shape[0] // size
    golden = np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1  # which no grid is in step with
    rows = (size * np.unique((count * golden).astype(int))[:, None] + np.arange(size)).ravel()
    lengths = A.indptr[rows + 1] - A.indptr[rows]
    places = np.repeat(A.indptr[rows] - (lengths.cumsum() - lengths), lengths)
    return np.repeat(rows, lengths), A.indices[places + np.arange(len(places))]


def block_size(A: Any) -> int:
    """The unknowns of each node, if they are neighbours and couple as full blocks. Else 1."""
    n, best, least = A.shape[0], 1, _LEAST_DENSITY
    for size in (each for each in _BLOCK_SIZES if n % each == 0 and A.nnz >= 2 * each * n):
        rows, columns = sampled_entries(A, size)
        blocks = np.sort(rows // size * n + columns // size)
        density = len(blocks) / size**2 / (1 + np.count_nonzero(np.diff(blocks)))
        if density > least:  # a divisor of the true size is as dense, and no more
            best, least = size, 1.05 * density
    return best


def is_stencil(A: Any) -> bool:
    """Whether most entries continue a diagonal of the row before, as on a grid."""
    rows, columns = sampled_entries(A, 2)
    diagonals = np.sort(rows // 2 * 2 * A.shape[0] + (columns - rows))
    return 2 * int((np.diff(diagonals) == 0).sum()) >= _LEAST_CONTINUED * len(diagonals)


def breadth_first(A: Any) -> np.ndarray:
    """The rows in reverse breadth-first order, from a node of few links such as a corner."""
    n, degrees = A.shape[0], np.diff(A.indptr)
    values = A.data if A.dtype == float else np.zeros(A.nnz)
    graph = scipy.sparse.csr_array((values, A.indices, A.indptr), A.shape)
    start = np.where(degrees > 1, degrees, n + 1).argmin()
    order = breadth_first_order(graph, start, return_predecessors=False)
    if len(order) < 0.9 * n:  # the graph has several parts, or links that lead one way
        pattern = scipy.sparse.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
        return reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True).copy()
    (is_left := np.ones(n, bool))[order] = False
    return np.concatenate([np.flatnonzero(is_left), order[::-1]], dtype=np.int32)


def mean_distance(A: Any, places: np.ndarray | None = None) -> float:
    """Of the entries from the diagonal, if each unknown i stands at `places[i]`."""
    rows, columns = (each if places is None else places[each] for each in sampled_entries(A))
    return float(abs(rows - columns).sum()) / max(1, len(rows))


def local_order(A: Any) -> np.ndarray | None:
    """An order in which products find their vector in the cache. None if A has one already.

    The unknowns of a node stay together.
    """
    n = A.shape[0]
    if n < CACHED_ROWS or not 0 < A.nnz < 2**31:
        return None
    if mean_distance(A) < n / 40:
        return None
    if (size := block_size(A)) == 1:
        return breadth_first(A)
    firsts = A[::size]
    nodes = scipy.sparse.csr_array(
        (firsts.data, firsts.indices // size, firsts.indptr), (n // size,) * 2
    )
    return (size * breadth_first(nodes)[:, None] + np.arange(size, dtype=np.int32)).ravel()


def permuted(A: Any, order: np.ndarray) -> Any:
    """A copy of A[order][:, order]."""
    return scipy.sparse.csr_array(csr.permuted(A, order), A.shape)
