"""Which asymmetry of a CSR matrix harms multigrid: that of a flow, but not of units or chance."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from randgs.kernels.hashing import fill_uniform
from randgs.operators.magnitudes import row_sizes

_MOST_FLOW, _MOST_SCATTER = 0.1, 0.4  # ‖A - Aᴴ‖ / ‖A‖, with and without a common direction
_HEAVY = 1e4
_PIECE = 1000  # rows, which cheaply rule out most matrices
_LEAST_STEP, _WIDEST_LOGS = 1, 25  # smoother weights, or wider ones, only undo a flow


class Form(NamedTuple):
    """diag(weights) A is as near to symmetric as is known, and A maps `constant` to little."""

    weights: np.ndarray
    constant: np.ndarray

    def skew(self, A: Any, is_random: bool = True) -> tuple[float, float]:
        """The norms of what A's skew part and A make of the constant, perhaps with random signs."""
        fill_uniform(signs := np.empty(A.shape[0]), 0, 0)
        x, roots = self.constant * (np.sign(signs) if is_random else 1), np.sqrt(self.weights)
        forth, back = roots * (A @ x) * (x != 0), (self.weights * x) @ A / roots * (x != 0)
        norms = [np.square(abs(v)).sum() ** 0.5 for v in (forth - back, forth - back.conj(), forth)]
        return min(norms[:2]), norms[2]

    def has_flow(self, A: Any) -> bool:
        """What a flow brings to a node it also takes away, so it maps a constant to little.

        An asymmetry that is scattered at random does not, and averages out on the coarse levels.
        """
        skew, whole = self.skew(A)
        if _MOST_FLOW * whole < skew <= _MOST_SCATTER * whole:
            return bool(2 * self.skew(A, is_random=False)[0] < skew)
        return not skew <= _MOST_FLOW * whole

    def symmetrized(self, A: Any, diagonal: np.ndarray) -> "Form":
        """With better weights, as where each row or column was divided by a cell's volume."""
        middle = slice(len(diagonal) // 2, len(diagonal) // 2 + _PIECE)
        is_likely = _symmetrizing_weights(A[middle, middle]) is not None
        weights = _symmetrizing_weights(A, _LEAST_STEP) if is_likely else None
        if weights is None:
            return self
        constants = self.constant, self.constant * self.weights / weights  # for rows; for columns
        return Form(weights, min(constants, key=lambda c: np.median(abs(A @ c / diagonal / c))))

    def without_fixed_values(self, A: Any, diagonal: np.ndarray) -> "Form":
        """A row that only fixes a value gets such a weight that no other feels its column."""
        sizes = abs(diagonal.real) + abs(diagonal.imag)
        is_fixed = (row_sizes(A) <= sizes) & (sizes > 0)
        weights = np.where(is_fixed, _HEAVY * (self.weights * sizes).max() / sizes, self.weights)
        return Form(weights, self.constant / np.where(is_fixed, _HEAVY, 1))


def _symmetrizing_weights(A: Any, least_step: float = 0.0) -> np.ndarray | None:
    """wⱼ / wᵢ is aᵢⱼ / aⱼᵢ, so a spanning tree decides them. None if they gain little."""
    n = A.shape[0]
    sizes = scipy.sparse.csr_array((abs(A.data), A.indices, A.indptr), A.shape, float, copy=True)
    sizes.eliminate_zeros()
    order, parents = breadth_first_order(sizes, np.diff(sizes.indptr).argmax())
    nodes, logs, is_linked = order[1:], np.zeros(n), np.zeros(n)
    if not len(nodes):
        return None
    logs[nodes] = np.log(sizes[parents[nodes], nodes] / sizes[nodes, parents[nodes]])
    is_linked[order] = np.isfinite(logs[order])  # a fixed value has no link back
    logs[is_linked == 0], parents[parents < 0] = 0, order[0]
    if abs(logs).max() < least_step:
        return None
    while (parents != order[0]).any():
        logs, parents = logs + logs[parents], parents[parents]
    weights = np.exp(logs - logs.max())
    after, before = (Form(w, is_linked / w**0.5).skew(A)[0] for w in (weights, np.ones(n)))
    return weights if 10 * after <= before and np.ptp(logs) < _WIDEST_LOGS else None
