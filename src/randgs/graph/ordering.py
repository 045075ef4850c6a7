"""What the pattern of a CSR matrix shows: its nodes, and an order in which neighbours are near."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee

from randgs.kernels import csr

_SAMPLE, _SAMPLED_ENTRIES = 500, 60_000  # nodes, or fewer if they have so many entries
_BLOCK_SIZES = (6, 5, 4, 3, 2)
_LEAST_DENSITY = 0.65  # of the blocks. Two neighbours on a grid give a half
_FEWEST_IN_BLOCK_ROWS = 10  # entries, which a plane mesh with two unknowns for each node exceeds
_LEAST_SAME = 0.35  # of the rows are like the row before, if the nodes have several unknowns
_LEAST_CONTINUED = 0.7
_HUB = 30  # times the mean row
CACHED_ROWS = 30_000  # a shorter vector stays in the cache, in whatever order it is read


def sampled_entries(A: Any, size: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the entries of some nodes, each of so many rows in a row."""
    count = A.shape[0] // size
    nodes = min(_SAMPLE, 10 + _SAMPLED_ENTRIES * count // (1 + A.nnz))
    golden = np.arange(nodes) * (np.sqrt(5) - 1) / 2 % 1  # which no grid is in step with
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


class Nodes(NamedTuple):
    """Each node has `size` slots. Unknown i fills `slots[i]`, or slot i if that is None."""

    size: int
    slots: np.ndarray | None = None


def nodes_of(A: Any) -> Nodes:
    """A support that holds one direction only leaves its node with fewer unknowns than the rest.

    The rows of one node have the same columns. Their number, the first and the last tell that.
    """
    n, lengths = A.shape[0], np.diff(A.indptr)
    if A.nnz < _FEWEST_IN_BLOCK_ROWS * n or not lengths.all():
        return Nodes(block_size(A))
    is_same = lengths[1:] == lengths[:-1]
    for ends in (A.indptr[:-1], A.indptr[1:] - 1):
        if is_same.mean() < _LEAST_SAME:
            return Nodes(block_size(A))
        is_same &= np.diff(A.indices[ends]) == 0
    firsts = np.flatnonzero(np.r_[True, ~is_same])
    counts = np.diff(firsts, append=n)
    size = int(np.bincount(counts).argmax())
    is_in_step = (firsts[counts == size] % size == 0).all()
    if is_in_step or size not in _BLOCK_SIZES or (counts == size).mean() < _LEAST_DENSITY:
        return Nodes(block_size(A))
    padded = -(-counts // size) * size
    return Nodes(size, np.arange(n) + np.repeat(padded.cumsum() - padded - firsts, counts))


def is_stencil(A: Any) -> bool:
    """Whether most entries continue a diagonal of the row before, as on a grid."""
    rows, columns = sampled_entries(A, 2)
    diagonals = np.sort(rows // 2 * 2 * A.shape[0] + (columns - rows))
    return 2 * int((np.diff(diagonals) == 0).sum()) >= _LEAST_CONTINUED * len(diagonals)


def hubs(A: Any) -> np.ndarray:
    """Whether each row is far longer than most."""
    return np.diff(A.indptr) > _HUB * A.nnz / A.shape[0]


def breadth_first(A: Any) -> np.ndarray:
    """The rows in reverse breadth-first order, from a node of few links such as a corner."""
    n, degrees = A.shape[0], np.diff(A.indptr)
    values = A.data if A.dtype == float else np.zeros(A.nnz)
    graph = scipy.sparse.csr_array((values, A.indices, A.indptr), A.shape)
    start = np.where(degrees > 1, degrees, n + 1).argmin()
    order = breadth_first_order(graph, start, return_predecessors=False)
    # The graph may have several parts, or links that lead one way. A few strays cost little time.
    if len(order) < (n if n < CACHED_ROWS else 0.9 * n):
        pattern = scipy.sparse.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
        return reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True).copy()
    is_left = np.ones(n, bool)
    is_left[order] = False
    return np.concatenate([np.flatnonzero(is_left), order[::-1]], dtype=np.int32)


def places_of(order: np.ndarray) -> np.ndarray:
    """The inverse of a permutation."""
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def _distances(A: Any, places: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Of some entries from the diagonal, if unknown i stands at `places[i]`; and their rows."""
    rows, columns = sampled_entries(A)
    return abs(rows - columns if places is None else places[rows] - places[columns]), rows


def mean_distance(A: Any, places: np.ndarray | None = None) -> float:
    """Of the entries from the diagonal."""
    distances = _distances(A, places)[0]
    return float(distances.sum()) / max(1, len(distances))


def reaches(A: Any, places: np.ndarray | None = None) -> np.ndarray:
    """For some rows, how far the farthest entry is from the diagonal."""
    distances, rows = _distances(A, places)
    return np.maximum.reduceat(distances, np.flatnonzero(np.diff(rows, prepend=-1)))


def front_width(A: Any, places: np.ndarray | None = None) -> float:
    """In a breadth-first order, that is about the size of a separator of A's graph."""
    sampled = reaches(A, places).astype(float)
    return float(np.sqrt(sampled @ sampled / max(1, len(sampled)))) + 2


def local_order(A: Any) -> np.ndarray | None:
    """An order in which products find their vector in the cache. None if A's is about as good.

    The unknowns of a node stay together.
    """
    n = A.shape[0]
    if n < CACHED_ROWS or not 0 < A.nnz < 2**31:
        return None
    given = mean_distance(A)
    if given < n / 40:
        return None
    order = _breadth_first_by_nodes(A)
    return order if mean_distance(A, places_of(order)) < given else None


def _breadth_first_by_nodes(A: Any) -> np.ndarray:
    n = A.shape[0]
    size, slots = nodes_of(A)
    if size == 1:
        return breadth_first(A)
    node_of = ((np.arange(n) if slots is None else slots) // size).astype(np.int32)
    firsts = np.flatnonzero(np.diff(node_of, prepend=-1))
    rows = A[firsts]
    graph = scipy.sparse.csr_array(
        (rows.data, node_of[rows.indices], rows.indptr), (len(firsts),) * 2
    )
    return np.argsort(places_of(breadth_first(graph))[node_of], kind="stable").astype(np.int32)


def permuted(A: Any, order: np.ndarray) -> Any:
    """A copy of A[order][:, order]."""
    return scipy.sparse.csr_array(csr.permuted(A, order), A.shape)
