"""A polynomial's passes on a copy of A in the sliced format of `kernels/sliced`."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from randgs.kernels import csr
from randgs.kernels.runtime.memory import aligned_empty
from randgs.kernels.runtime.tasks import MAX_PARTS
from randgs.kernels.runtime.team import board_for
from randgs.kernels.sliced import layout, passes, vectors
from randgs.operators.base import Operator
from randgs.precondition.ilu0 import ILU0
from randgs.precondition.jacobi import Diagonal
from randgs.rows.space import Space

_CACHED_BYTES = 8 << 20  # of the matrix and the vectors, in one block of rows
_NEAR_BYTES = 1 << 15  # a gather within this distance finds its entries in the first cache
_PART_BYTES = 1 << 20  # of the matrix, in the share that a thread takes at a time


class SlicedPasses:
    """For a sparse A times `scales`, with its `rows` in this order. -1 pads a slice."""

    def __init__(self, A: Operator, dtype: np.dtype, rows: np.ndarray, scales: np.ndarray) -> None:
        self._A, self._rows, self.scales = A, rows, scales
        self._places = np.empty(len(scales), np.int32)
        self._places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        self.vectors = aligned_empty((4, len(rows) + 2 * layout.MARGIN), dtype)
        self.vectors[:] = 0
        self.space, self._triangles = Space(self.vectors.shape[1]), tuple[tuple, ...]()
        self.nbytes = self.vectors.nbytes + rows.nbytes + self._places.nbytes + scales.nbytes
        slices, bandwidth = self._cut(csr.arrays(A.matrix), rows, scales)
        self._slices, self._matrix_bytes = tuple(slices), sum(array.nbytes for array in slices)
        self.is_scattered = (
            len(slices.gather_values) > len(slices.run_values)
            and bandwidth * dtype.itemsize > _NEAR_BYTES
        )
        # Passes go through a large matrix in blocks, each a bandwidth behind the one before.
        count, blocks = len(slices.bounds) // 3 - 1, max(1, self.nbytes // _CACHED_BYTES - 1)
        self._block, self._lag = -(-count // blocks), bandwidth // layout.height(dtype) + 2
        if blocks == 1 or self._block < 2 * self._lag:
            self._block, self._lag, blocks = count, 0, 1
        self._parts = min(MAX_PARTS, 2 + self._matrix_bytes // blocks // _PART_BYTES // 4 * 2)

    def _cut(
        self, matrix: tuple, rows: np.ndarray, scales: np.ndarray
    ) -> tuple[layout.Slices, int]:
        slices, bandwidth = layout.cut(matrix, rows, self._places, scales, self.vectors.dtype)
        self.nbytes += sum(array.nbytes for array in slices)
        for values in (array for array in slices if array.dtype.kind == "c"):
            drop_negligible_parts(values)
        return slices, bandwidth

    def add_triangles(self, M: ILU0) -> None:
        """The scales must be the reciprocals of its pivots, and the rows in order of its levels."""
        rows, scales = self._rows, self.scales
        backwards = np.where(rows < 0, rows, len(scales) - 1 - rows)
        lower = self._cut(M.lower, rows, np.ones_like(scales))[0]
        upper = self._cut(M.upper, backwards, scales)[0]
        self._triangles = tuple(lower), tuple(upper)

    def load(self, q: np.ndarray, out: np.ndarray) -> None:
        vectors.reorder(q, self._rows, out)

    def run(self, factors: np.ndarray, operands: np.ndarray, shift: float = 0.0) -> None:
        """Without triangles, the scaled matrix may have a `shift` taken off its diagonal."""
        self._A.products += len(factors)
        given = board_for(self._matrix_bytes + self.vectors.nbytes), self._parts, self._slices
        if self._triangles:
            passes.preconditioned_sweep(*given, factors, operands, self.vectors, self._triangles)
            return
        depth = self._block // self._lag if self._lag else len(factors)
        rest = self.vectors, self._block, self._lag, self.vectors.dtype.type(shift)
        for first in range(0, len(factors), depth):
            some = slice(first, first + depth)
            passes.sweep(*given, factors[some], operands[some], *rest)

    def store(self, z: np.ndarray, out: np.ndarray) -> None:
        if self._triangles:
            passes.solve(self._triangles, z, self.vectors[3])
        vectors.restore(self.vectors[3] if self._triangles else z, self._places, self.scales, out)


def drop_negligible_parts(values: np.ndarray) -> None:
    """Zero a real or imaginary part that is far below the rounding error of the other.

    In the ILU of a wave problem they fade away from the boundary, into subnormal numbers. Intel's
    processors take a hundred times as long for those.
    """
    share = np.finfo(values.dtype).eps ** 2
    for part, other in ((values.imag, values.real), (values.real, values.imag)):
        part[abs(part) < share * abs(other)] = 0


def can_slice(A: Operator, M: Operator | None) -> bool:
    """Whether `sliced` takes this A and M."""
    if A.space.comm is not None or not A.is_sparse or A.matrix.nnz >= 2**31:
        return False
    return M.level_order is not None if isinstance(M, ILU0) else isinstance(M, Diagonal | None)


def sliced(A: Operator, M: Operator | None, dtype: np.dtype) -> SlicedPasses:
    """The passes of A M in this type. Scattered rows are put in reverse Cuthill-McKee order."""
    n, double, values = A.space.rows, np.result_type(dtype, float), A.matrix.data
    if isinstance(M, ILU0) and M.level_order is not None:
        made = SlicedPasses(A, dtype, M.level_order, M.reciprocals.astype(double))
        made.add_triangles(M)
        return made
    if isinstance(M, Diagonal):
        scales = M.diagonal.astype(double)
    else:  # which brings the entries into the range of single precision
        parts = values.view(values.real.dtype) if values.flags.contiguous else abs(values)
        largest = float(max(parts.max(initial=0), -parts.min(initial=0))) or 1.0
        scales = np.full(n, 1 / largest, double)

    def in_order(order: np.ndarray) -> SlicedPasses:
        padding = np.full(-n % layout.height(dtype), -1)
        rows = np.concatenate([order, padding], dtype=np.int32, casting="unsafe")
        return SlicedPasses(A, dtype, rows, scales)

    made = in_order(np.arange(n, dtype=np.int32))
    if made.is_scattered:
        return in_order(reverse_cuthill_mckee(A.matrix, symmetric_mode=True))
    return made
