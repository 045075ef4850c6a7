"""From a matrix to its prolongator. PyAMG forms the aggregates and fits the near null vectors."""

import importlib
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from randgs.kernels.blocks import strength
from randgs.kernels.blocks.matrix import BlockMatrix, indices_of
from randgs.kernels.blocks.product import product

_STRONG = 0.25  # of the strongest links at its two ends, for a link that joins an aggregate
_STRONG_BLOCK = 0.1
_DEPENDENT = 0.3  # a node that owes this share of its value to others needs an aggregate


class Coarsening(NamedTuple):
    """The prolongator P, the tentative T that it smooths, and the coarse near null vectors."""

    P: BlockMatrix
    T: BlockMatrix
    vectors: np.ndarray


def is_available() -> bool:
    return find_spec("pyamg") is not None


def coarsen(A: BlockMatrix, vectors: np.ndarray, radius: float) -> Coarsening | None:
    """For a unit diagonal and this spectral radius. None if that leaves nearly as many rows."""
    size, count, damping = A.values.shape[1], vectors.shape[1], 4 / 3 / radius
    is_scalar = size == count == 1 and vectors.real.min() >= 0 and not vectors.imag.any()
    if is_scalar:
        links, sign, threshold, weights = A.values.reshape(-1), -1.0, _STRONG, vectors.real[:, 0]
    else:
        # The rows of one node have no block to show that they belong together, so all links count.
        links, sign, threshold = _norms(A.values), 1.0, _STRONG_BLOCK * (size > 1)
        weights = _norms(vectors.reshape(A.height, size, count))
    weights = np.maximum(weights, 1e-100 * weights.max())
    shares = strength.shares(A, links, sign, weights)
    strong = strength.strong_columns(A, links, sign, np.sqrt(threshold * shares.largest))
    aggregates, total = _aggregates(A, strong, shares)
    if not 0 < total * count < 0.8 * A.shape[0]:
        return None
    T, coarse = _tentative(aggregates, total, vectors, is_scalar)
    if is_scalar:
        jacobi = strength.filtered_jacobi(A, strong, weights, threshold * shares.largest, damping)
        return Coarsening(product(jacobi, T), T, coarse)
    # (I - ω A) T is (A - I / ω) (-ω T), which takes no copy of A.
    places = A.diagonal()[1]
    places = places[places >= 0]
    pivots = A.values[places]
    A.values[places] = pivots - np.eye(size) / damping
    P = product(A, replace(T, values=-damping * T.values))
    A.values[places] = pivots
    return Coarsening(P, T, coarse)


def _norms(blocks: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(blocks).reshape(len(blocks), -1).view(float)
    return np.sqrt(np.einsum("ij,ij->i", parts, parts))


def _pyamg(module: str) -> Any:
    return importlib.import_module(f"pyamg.{module}")


def _aggregates(A: BlockMatrix, strong: np.ndarray, shares: strength.Shares) -> tuple[Any, int]:
    """Each node's aggregate, or -1; and their number."""
    aggregates, roots = np.empty((2, A.height), np.int32)
    graph = A.starts.view(np.int32), strong.view(np.int32)
    total = _pyamg("amg_core").standard_aggregation(A.height, *graph, aggregates, roots)
    # Beside a jump of the coefficient, a node follows a neighbour that hardly feels it.
    left_out = np.flatnonzero((aggregates < 0) & (shares.total > _DEPENDENT))
    for _ in range(2):
        aggregates[left_out] = aggregates[shares.neighbour[left_out]]
    return aggregates, total


def _tentative(aggregates: Any, total: int, vectors: np.ndarray, is_scalar: bool) -> tuple:
    """T has orthonormal columns, each within one aggregate, and T `vectors` are the fine ones."""
    is_in = aggregates >= 0
    starts, columns = np.zeros(len(is_in) + 1, np.int32), aggregates[is_in]
    np.cumsum(is_in, out=starts[1:])
    if is_scalar:
        entries = vectors[is_in, 0]
        norms = np.sqrt(np.bincount(columns, np.square(entries.real), total))
        values = (entries / np.where(norms > 0, norms, 1)[columns]).reshape(-1, 1, 1)
        coarse = norms[:, None].astype(vectors.dtype)
    else:
        members = scipy.sparse.csr_matrix(  # an older PyAMG refuses an array
            (np.ones(len(columns)), columns, starts), (len(is_in), total)
        )
        fitted, coarse = _pyamg("aggregation").fit_candidates(members, vectors)
        values = np.ascontiguousarray(fitted.data.swapaxes(1, 2))
    return BlockMatrix(indices_of(starts), indices_of(columns), values, total), coarse
