"""The preconditioners that `solve` can make from A's entries."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, spilu, splu

from randgs.linear.ilu0 import ilu0

Preconditioner = Literal["auto", "none", "scaling", "ilu0", "spilu", "lu"]

_SMALL_DIAGONAL = 1e-3  # of the column's largest entry
_USUAL_FILL, _USUAL_DROP = 10, 1e-4
_FINE_FILL, _FINE_DROP = 1000, 1e-10
_PER_FILL, _PER_FRONT_CUBE = 50, 15  # nanoseconds; see `costs.py`


@dataclass(frozen=True)
class Made:
    """An approximate inverse, and the memory that it takes."""

    M: Any
    nbytes: float


class Preconditioners:
    """For one matrix. A maker raises ValueError where its preconditioner does not exist."""

    def __init__(self, A: Any, memory: float) -> None:
        self._A, self._memory, self._entry_bytes = A, memory, A.dtype.itemsize + 4

    def maker(self, name: str) -> Callable[[], Made]:
        makers = {"scaling": self.scaling, "ilu0": self.ilu0, "spilu": self.spilu, "lu": self.lu}
        return makers.get(name, lambda: Made(None, 0))

    def scaling(self) -> Made:
        """The diagonal's reciprocal, or that of a column's largest entry where it is small."""
        A = scipy.sparse.csr_array(self._A)
        diagonal, largest = A.diagonal(), np.zeros(A.shape[0])
        np.maximum.at(largest, A.indices, abs(A.data).astype(float, copy=False))
        sizes = np.where(abs(diagonal) > _SMALL_DIAGONAL * largest, diagonal, largest)
        sizes[abs(sizes) < np.finfo(A.dtype).tiny] = 1
        M = scipy.sparse.diags_array((1 / sizes).astype(A.dtype), format="csr")
        return Made(M, (self._entry_bytes + 4) * len(sizes))

    def ilu0(self) -> Made:
        return Made(ilu0(self._A), self._entry_bytes * self._A.size)

    def spilu(self, is_fine: bool = False) -> Made:
        """A fine one drops next to nothing, until its fill takes the memory."""
        A = scipy.sparse.csr_array(self._A)
        entries = min(self._memory / self._entry_bytes, A.shape[0] ** 2)
        fill = min(max(1.0, entries / max(1, A.nnz)), _FINE_FILL if is_fine else _USUAL_FILL)
        drop = _FINE_DROP if is_fine else _USUAL_DROP
        return self._superlu(functools.partial(spilu, drop_tol=drop, fill_factor=fill))

    def lu(self) -> Made:
        if not isinstance(A := self._A, np.ndarray):
            return self._superlu(splu)
        factors, pivots, failed = scipy.linalg.get_lapack_funcs("getrf", (A,))(A)
        if failed:
            raise ValueError("A has no LU factorization: it is singular")
        solve = functools.partial(scipy.linalg.lu_solve, (factors, pivots), check_finite=False)
        return Made(LinearOperator(A.shape, solve, dtype=A.dtype), A.nbytes)

    def _superlu(self, factor: Callable[[Any], Any]) -> Made:
        try:
            factors = factor(scipy.sparse.csc_array(self._A))
        except (RuntimeError, MemoryError) as error:
            raise ValueError(f"SuperLU cannot factor A: {error or 'out of memory'}") from error
        return Made(factors, self._entry_bytes * factors.nnz)

    @functools.cached_property
    def lu_cost(self) -> float:
        """An estimate, which is infinite if the fill may not fit. SuperLU cannot be stopped.

        The fronts of a breadth-first order are about as wide as the graph's separators.
        """
        A, n = self._A, self._A.shape[0]
        if isinstance(A, np.ndarray):
            return n**3 / 30 if A.nbytes <= self._memory else math.inf
        pattern = scipy.sparse.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
        pattern = pattern + pattern.T + scipy.sparse.eye_array(n, dtype=bool, format="csr")
        places = np.empty(n, np.int32)
        places[reverse_cuthill_mckee(pattern, symmetric_mode=True)] = np.arange(n)
        heights = places - np.minimum.reduceat(places[pattern.indices], pattern.indptr[:-1])
        front = math.sqrt(np.square(heights, dtype=float).mean()) + 2
        fill = A.nnz + min(3.0 * heights.sum(), 11 * n * math.log2(front) + 100 * front**2)
        if fill * self._entry_bytes > self._memory:
            return math.inf
        cubes = min(front**3, n * front**2 / 30)
        return (2 if A.dtype.kind == "c" else 1) * (_PER_FILL * fill + _PER_FRONT_CUBE * cubes)
