"""Which links of a matrix with a unit diagonal are strong, for multigrid.

`links[p]` is the size of block p, and `weights[i]` the size of the near null vectors at node i. So
links[p] weights[j] / weights[i] is the share of node i's value that its neighbour j determines.
"""

from typing import NamedTuple

import numpy as np

from randgs.kernels.blocks.matrix import BlockMatrix
from randgs.kernels.csr import places_in, rows_of
from randgs.kernels.runtime.tasks import parallel

_LEAST_PIVOT = 0.1  # of a row whose weak links have been moved to the diagonal


class Shares(NamedTuple):
    """For each node: its `largest` share, the `neighbour` that has it, and their `total`."""

    largest: np.ndarray
    neighbour: np.ndarray
    total: np.ndarray


@parallel
def _shares(
    part: int, parts: int, graph: tuple, sign: float, weights: np.ndarray, out: tuple
) -> None:
    _, columns, links = graph
    for row in rows_of(part, parts, graph):
        largest, neighbour, total = 0.0, np.uint32(row), 0.0
        for p in places_in(graph, row):
            share = sign * links[p].real * weights[columns[p]] * (columns[p] != row)
            neighbour = columns[p] if share > largest else neighbour
            largest, total = max(largest, share), total + share
        out[0][row], out[1][row] = largest / weights[row], neighbour
        out[2][row] = total / weights[row]


def shares(A: BlockMatrix, links: np.ndarray, sign: float, weights: np.ndarray) -> Shares:
    """A link is `sign` times the real part of an entry of `links`."""
    out = np.empty(A.height), np.empty(A.height, np.uint32), np.empty(A.height)
    _shares(*A.division, (A.starts, A.columns, links), sign, weights, out)
    return Shares(*out)


@parallel
def _strong(
    part: int, parts: int, graph: tuple, sign: float, bounds: np.ndarray, out: np.ndarray
) -> None:
    _, columns, links = graph
    for row in rows_of(part, parts, graph):
        for p in places_in(graph, row):
            is_strong = sign * links[p].real > bounds[row] * bounds[columns[p]]
            out[p] = columns[p] if is_strong else np.uint32(row)


def strong_columns(
    A: BlockMatrix, links: np.ndarray, sign: float, bounds: np.ndarray
) -> np.ndarray:
    """A's columns, in which each link up to bounds[i] bounds[j] has become a loop from i to i."""
    out = np.empty_like(A.columns)
    _strong(*A.division, (A.starts, A.columns, links), sign, bounds, out)
    return out


@parallel
def _jacobi(part: int, parts: int, matrix: tuple, nodes: tuple, damping: float, out: tuple) -> None:
    _, columns, values = matrix
    (weights, bounds), (kept, entries) = nodes, out
    for row in rows_of(part, parts, matrix):
        pivot, own = 0.0, np.uint32(row)
        for p in places_in(matrix, row):  # by products, since no branch here can be predicted
            term = values[p].real * weights[columns[p]]
            is_kept = ((kept[p] != own) | (-term > bounds[row])) & (columns[p] != own)
            kept[p] = own + (np.int64(columns[p]) - own) * is_kept
            pivot += term * (not is_kept)
        factor = -damping / max(pivot / weights[row], _LEAST_PIVOT)
        for p in places_in(matrix, row):
            shares = factor * (kept[p] != own), (1 - damping) * (columns[p] == own)
            entries[p] = values[p] * (shares[0] + shares[1])


def filtered_jacobi(
    A: BlockMatrix, strong: np.ndarray, weights: np.ndarray, least: np.ndarray, damping: float
) -> BlockMatrix:
    """I - damping D⁻¹F for a scalar A. F has the `strong` links, and shares beyond `least`.

    The other links move to F's diagonal D, so that F acts on `weights` as A does. `strong` is lost.
    """
    values = np.empty_like(A.values)
    out = strong, values.reshape(-1)
    _jacobi(*A.division, A.arrays[:3], (weights, least * weights), damping, out)
    return BlockMatrix(A.starts, strong, values, A.width)
