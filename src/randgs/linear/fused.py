"""The products of a polynomial in A M, each fused with its updates as in `sliced/passes.py`.

They need not be accurate. The outer cycle multiplies each direction by the caller's own A.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from randgs.kernels import csr
from randgs.kernels.runtime.memory import aligned_empty
from randgs.kernels.runtime.tasks import MAX_PARTS
from randgs.kernels.runtime.team import board_for
from randgs.kernels.sliced import layout, passes, vectors
from randgs.krylov.system import System
from randgs.linear import costs
from randgs.linear.ilu0 import IncompleteLU, triangles_of
from randgs.rows.space import Space

_CACHED_BYTES = 8 << 20  # of the matrix and the vectors, in one block of rows
_NEAR_BYTES = 1 << 15  # a gather within this distance finds its entries in the first cache
_PART_NANOSECONDS = 15_000
_MOST_PADDING = 2  # times the rows


class Fused(ABC):
    """`work` holds z and two more vectors of `space`. A pass takes about `cost` nanoseconds."""

    work: np.ndarray
    space: Space
    cost: float
    nbytes: int

    @abstractmethod
    def load(self, q: np.ndarray, out: np.ndarray) -> None:
        """Bring a vector of the system into `space`."""

    @abstractmethod
    def run(self, factors: np.ndarray, operands: np.ndarray) -> None:
        """Do these passes on `work`."""

    @abstractmethod
    def precondition(self, z: np.ndarray, out: np.ndarray) -> None:
        """The direction for z, which is M z in a form that `expand` takes."""

    @abstractmethod
    def expand(self, direction: np.ndarray, out: np.ndarray) -> None:
        """Bring a direction, or a combination of them, back to the system. It is linear."""


class ByCalls(Fused):
    """For any A and M, and under MPI."""

    def __init__(self, system: System, cost: float) -> None:
        self._system, self.space, self.cost = system, system.space, cost
        self.work = np.zeros((4, system.space.rows), system.b.dtype)
        self.nbytes = 4 * system.b.itemsize * system.space.dimension // system.space.ranks

    def load(self, q: np.ndarray, out: np.ndarray) -> None:
        out[:] = q

    def run(self, factors: np.ndarray, operands: np.ndarray) -> None:
        A, M, work = self._system.A, self._system.M, self.work
        for row, (x, y, out) in zip(factors, operands.tolist(), strict=True):
            A.apply(M(work[x]) if M else work[x], work[3])
            passes.update(board_for(4 * work[0].nbytes), row, work[3], work[y], work[out], work[0])

    def precondition(self, z: np.ndarray, out: np.ndarray) -> None:
        out[:] = self._system.M(z) if self._system.M else z

    def expand(self, direction: np.ndarray, out: np.ndarray) -> None:
        out[:] = direction


class BySlices(Fused):
    """For a sparse A times `scales`, and optionally the unit triangles of an ILU before it."""

    def __init__(
        self, system: System, dtype: np.dtype, rows: np.ndarray, scales: np.ndarray
    ) -> None:
        self._A, self._rows, self.scales = system.A, rows, scales
        self._places = np.empty(len(scales), np.int32)
        self._places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        self.work = aligned_empty((4, len(rows) + 2 * layout.MARGIN), dtype)
        self.work[:] = 0
        self.space, self._triangles = Space(self.work.shape[1]), tuple[tuple, ...]()
        self.nbytes = self.work.nbytes + rows.nbytes + self._places.nbytes + scales.nbytes
        slices, self.bandwidth = self._cut(csr.arrays(system.A.matrix), rows, scales)
        self._slices, self.cost = tuple(slices), costs.of_slices(slices)
        self.is_scattered = (
            len(slices.gather_values) > len(slices.run_values)
            and self.bandwidth * dtype.itemsize > _NEAR_BYTES
        )
        count, blocks = len(slices.bounds) // 3 - 1, max(1, self.nbytes // _CACHED_BYTES - 1)
        self._lag = self.bandwidth // layout.height(dtype) + 2
        self._block = -(-count // blocks)
        if blocks == 1 or self._block < 2 * self._lag:
            self._block, self._lag, blocks = count, 0, 1
        self._parts = min(MAX_PARTS, 2 + int(self.cost / blocks / _PART_NANOSECONDS) // 4 * 2)
        self._product_cost = self.cost

    def _cut(
        self, matrix: tuple, rows: np.ndarray, scales: np.ndarray
    ) -> tuple[layout.Slices, int]:
        slices, bandwidth = layout.cut(matrix, rows, self._places, scales, self.work.dtype)
        self.nbytes += sum(array.nbytes for array in slices)
        for values in (array for array in slices if array.dtype.kind == "c"):
            drop_negligible_parts(values)
        return slices, bandwidth

    def add_triangles(self, lower: tuple, reversed_upper: tuple) -> None:
        """The scales must be the reciprocals of the pivots, and the rows in order of levels."""
        rows, scales = self._rows, self.scales
        backwards = np.where(rows < 0, rows, len(scales) - 1 - rows)
        both = (
            self._cut(lower, rows, np.ones_like(scales)),
            self._cut(reversed_upper, backwards, scales),
        )
        self._triangles = tuple(tuple(slices) for slices, _ in both)
        self.cost += 2 * sum(costs.of_slices(slices) for slices, _ in both)  # on one thread

    def load(self, q: np.ndarray, out: np.ndarray) -> None:
        vectors.reorder(q, self._rows, out)

    def run(self, factors: np.ndarray, operands: np.ndarray, shift: float = 0.0) -> None:
        """Without triangles, the scaled matrix may have a `shift` taken off its diagonal."""
        self._A.products += len(factors)
        given = board_for(int(50 * self._product_cost)), self._parts, self._slices
        if self._triangles:
            passes.preconditioned_sweep(*given, factors, operands, self.work, self._triangles)
            return
        depth = self._block // self._lag if self._lag else len(factors)
        rest = self.work, self._block, self._lag, self.work.dtype.type(shift)
        for first in range(0, len(factors), depth):
            some = slice(first, first + depth)
            passes.sweep(*given, factors[some], operands[some], *rest)

    def precondition(self, z: np.ndarray, out: np.ndarray) -> None:
        if self._triangles:
            passes.solve(self._triangles, z, self.work[3])
        out[:] = self.work[3] if self._triangles else z

    def expand(self, direction: np.ndarray, out: np.ndarray) -> None:
        vectors.restore(direction, self._places, self.scales, out)


def drop_negligible_parts(values: np.ndarray) -> None:
    """Zero a real or imaginary part that is far below the rounding error of the other.

    In the ILU of a wave problem they fade away from the boundary, into subnormal numbers. Intel's
    processors take a hundred times as long for those.
    """
    share = np.finfo(values.dtype).eps ** 2
    for part, other in ((values.imag, values.real), (values.real, values.imag)):
        part[abs(part) < share * abs(other)] = 0


def fits_slices(system: System) -> bool:
    """Whether A, and M if there is one, are of the kinds that `sliced` may take."""
    A, M = system.A, system.M
    if system.space.comm is not None or not A.is_sparse or A.matrix.nnz >= 2**31:
        return False
    return (
        M is None or isinstance(M.source, IncompleteLU) or (M.is_sparse and _is_diagonal(M.matrix))
    )


def _is_diagonal(matrix: Any) -> bool:
    n = matrix.shape[0]
    return matrix.nnz <= n and np.count_nonzero(matrix.diagonal()) == matrix.nnz


def _rows_by_level(M: IncompleteLU, dtype: np.dtype) -> np.ndarray | None:
    lower, upper, _ = triangles_of(M)
    return layout.rows_by_level(lower, upper, layout.height(dtype), _MOST_PADDING * M.shape[0])


def has_chains(system: System, dtype: np.dtype) -> bool:
    """Whether `sliced` would give None. It takes about one product to tell."""
    M = system.M.source if system.M else None
    return isinstance(M, IncompleteLU) and _rows_by_level(M, dtype) is None


def sliced(system: System, dtype: np.dtype, may_reorder: bool) -> BySlices | None:
    """None for an ILU with too few rows in a level."""
    A, M, n, height = system.A.matrix, system.M, len(system.b), layout.height(dtype)
    double = np.result_type(dtype, float)
    if M and isinstance(M.source, IncompleteLU):
        if (rows := _rows_by_level(M.source, dtype)) is None:
            return None
        lower, upper, reciprocals = triangles_of(M.source)
        fused = BySlices(system, dtype, rows, reciprocals.astype(double))
        fused.add_triangles(lower, upper)
        return fused
    parts = A.data.view(A.data.real.dtype) if A.data.flags.contiguous else abs(A.data)
    largest = float(max(parts.max(initial=0), -parts.min(initial=0))) or 1.0
    scales = M.matrix.diagonal().astype(double) if M else np.full(n, 1 / largest, double)

    def in_order(order: np.ndarray) -> BySlices:
        rows = np.concatenate([order, np.full(-n % height, -1)], dtype=np.int32, casting="unsafe")
        return BySlices(system, dtype, rows, scales)

    fused = in_order(np.arange(n, dtype=np.int32))
    if may_reorder and fused.is_scattered:
        return in_order(reverse_cuthill_mckee(A, symmetric_mode=True))
    return fused
