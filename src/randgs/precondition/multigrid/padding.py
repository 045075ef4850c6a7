"""Multigrid for nodes that lack some unknowns. Equations x = 0 fill the gaps, so blocks line up."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from randgs.graph.ordering import nodes_of
from randgs.operators.base import Operator
from randgs.operators.composed import Reindexed
from randgs.precondition.multigrid.hierarchy import Multigrid


def _by_direction(A: Any, slots: np.ndarray, size: int, pivots: np.ndarray) -> np.ndarray:
    """An unknown of a short node is pulled most by the unknowns of its own direction."""
    nodes = slots // size
    is_short = np.bincount(nodes)[nodes] < size
    directions = np.eye(size)[slots % size] * ~is_short[:, None]
    pulls = (A[is_short] @ directions / pivots[is_short, None]).real
    moved = slots.copy()
    moved[is_short] = size * nodes[is_short] + pulls.argmin(axis=1)
    is_muddled = np.isin(nodes, nodes[1:][np.diff(moved) <= 0])
    return np.where(is_muddled, slots, moved)


def cycle_for(
    A: Any,
    near_null_space: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    constant: np.ndarray | None = None,
    memory: float = math.inf,
) -> Operator:
    """`Multigrid`, on whole nodes."""
    size, slots = nodes_of(A)
    if slots is None:
        return Multigrid(A, size, near_null_space, weights, constant, memory)
    pivots = A.diagonal()
    if not pivots.all():  # its error must name the caller's row
        return Multigrid(A, 1, near_null_space, weights, constant, memory)
    slots, rows = _by_direction(A, slots, size, pivots), (slots[-1] // size + 1) * size

    def spread(values: Any, filler: float) -> Any:
        if values is None:
            return None
        padded = np.full((rows, *values.shape[1:]), filler, values.dtype)
        padded[slots] = values
        return padded

    starts = np.r_[0, spread(np.diff(A.indptr), 0).cumsum()].astype(A.indptr.dtype)
    own = scipy.sparse.csr_array(
        (A.data, slots.astype(starts.dtype)[A.indices], starts), (rows,) * 2
    )
    fillers = scipy.sparse.diags_array(spread(0 * pivots, pivots[0]))
    vectors = spread(near_null_space, 0), spread(weights, 1), spread(constant, 0)
    return Reindexed(
        Multigrid(scipy.sparse.csr_array(own + fillers), size, *vectors, memory), slots, rows
    )
