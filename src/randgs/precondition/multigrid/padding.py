"""Multigrid for nodes that lack some unknowns. Equations x = 0 fill the gaps, so blocks line up."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from randgs.graph.ordering import nodes_of
from randgs.precondition.base import Preconditioner
from randgs.precondition.multigrid.hierarchy import Multigrid


class _Padded(Preconditioner):
    """The rows and columns `slots` of a larger cycle."""

    has_blocks = True

    def __init__(self, cycle: Multigrid, slots: np.ndarray, rows: int) -> None:
        self._cycle, self._slots, self._rows, self.parts = cycle, slots, rows, (cycle,)
        self.dtype, self.work, self.varies = cycle.dtype, cycle.work, cycle.varies
        self.nbytes = cycle.nbytes + slots.nbytes

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        (padded := np.zeros(self._rows, np.result_type(self.working, x)))[self._slots] = x
        self._cycle.apply(padded, padded, factor)
        out[:] = padded[self._slots]

    def apply_block(self, vectors: list[np.ndarray], outs: list[np.ndarray]) -> None:
        padded = np.zeros((len(vectors), self._rows), np.result_type(self.working, vectors[0]))
        padded[:, self._slots] = vectors
        self._cycle.apply_block(list(padded), list(padded))
        for each, out in zip(padded, outs, strict=True):
            out[:] = each[self._slots]

    def adjoint(self) -> "_Padded":
        return _Padded(self._cycle.adjoint(), self._slots, self._rows)


def _by_direction(A: Any, slots: np.ndarray, size: int, pivots: np.ndarray) -> np.ndarray:
    """An unknown of a short node is pulled most by the unknowns of its own direction."""
    nodes = slots // size
    is_short = np.bincount(nodes)[nodes] < size
    directions = np.eye(size)[slots % size] * ~is_short[:, None]
    pulls = (A[is_short] @ directions / pivots[is_short, None]).real
    (moved := slots.copy())[is_short] = size * nodes[is_short] + pulls.argmin(axis=1)
    is_muddled = np.isin(nodes, nodes[1:][np.diff(moved) <= 0])
    return np.where(is_muddled, slots, moved)


def cycle_for(
    A: Any,
    near_null_space: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    constant: np.ndarray | None = None,
    memory: float = math.inf,
) -> Multigrid | _Padded:
    """`Multigrid`, on whole nodes."""
    size, slots = nodes_of(A)
    if slots is None or not (pivots := A.diagonal()).all():  # its error must name the caller's row
        return Multigrid(
            A, size if slots is None else 1, near_null_space, weights, constant, memory
        )
    slots, rows = _by_direction(A, slots, size, pivots), (slots[-1] // size + 1) * size

    def spread(values: Any, filler: float) -> Any:
        if values is None:
            return None
        (padded := np.full((rows, *values.shape[1:]), filler, values.dtype))[slots] = values
        return padded

    starts = np.r_[0, spread(np.diff(A.indptr), 0).cumsum()].astype(A.indptr.dtype)
    own = scipy.sparse.csr_array(
        (A.data, slots.astype(starts.dtype)[A.indices], starts), (rows,) * 2
    )
    fillers = scipy.sparse.diags_array(spread(0 * pivots, pivots[0]))
    vectors = spread(near_null_space, 0), spread(weights, 1), spread(constant, 0)
    return _Padded(
        Multigrid(scipy.sparse.csr_array(own + fillers), size, *vectors, memory), slots, rows
    )
