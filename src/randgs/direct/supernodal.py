"""Supernodal LDLᵀ and LU factorizations, and KLU, by rslab. No other file knows of that package."""

import math
import os
import sys
from functools import partial
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from randgs.direct.factors import Factors
from randgs.direct.superlu import TooLargeError
from randgs.kernels.runtime.limits import address_room, room_for
from randgs.kernels.runtime.team import interruptibly, thread_count
from randgs.operators.conversion import as_solve
from randgs.validation import UnsuitableError

_LEAST_PIVOT = 8  # roundoffs, of the equilibrated matrix. A smaller pivot is raised to it
ROW_COST = 100  # in a solve, beside one for each entry of the factors
_SPARE_BYTES, _THREAD_BYTES = 2**27, 2**23  # that its allocator takes beyond its plan
_ROOM_PER_THREAD = 2**28  # of a limited address space, of which the C library reserves a quarter

_owns_pool = _has_set_threads = False


def is_available() -> bool:
    return find_spec("rslab") is not None


def _rslab() -> Any:
    """With as many threads as our kernels have, unless the caller has imported it first."""
    global _owns_pool, _has_set_threads
    if "rslab" not in sys.modules:
        _owns_pool = True
        _require(0)
        if address_room() < math.inf:  # its allocator would reserve a GiB, which then looks used
            os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "0")
    import rslab

    if _owns_pool and not _has_set_threads:
        rslab.set_log_level("error")  # it would print what our own errors say
        rslab.set_threads(int(max(1, min(thread_count(), address_room() / _ROOM_PER_THREAD))))
        _has_set_threads = True
    return rslab


def _require(nbytes: float, threads: int = 0) -> None:
    """rslab aborts the interpreter if an allocation fails, so ask first."""
    needed = 1.1 * nbytes + _SPARE_BYTES + threads * _THREAD_BYTES
    room = room_for(needed)
    if room < needed:
        raise MemoryError(
            f"the sparse factorization needs at least {needed / 1e6:,.0f} MB more, "
            f"but this process can get only {max(0, room) / 1e6:,.0f} MB"
        )


def _end_threads() -> None:
    """A forked child could use the pool on one thread, but would hang on replacing it."""
    global _has_set_threads
    if _has_set_threads:
        sys.modules["rslab"].set_threads(1)
        _has_set_threads = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_threads)


def _solve(handle: Any, b: np.ndarray) -> np.ndarray:
    """For one vector, or for all columns of a matrix in one pass over the factors."""
    _rslab()
    b = np.ascontiguousarray(b)
    return handle.solve(b) if b.ndim == 1 else handle.solve_many(b)


def _solve_adjoint(handle: Any, b: np.ndarray) -> np.ndarray:
    if hasattr(handle, "inertia"):  # an LDLᵀ
        return _solve(handle, b.conj()).conj()
    _rslab()
    return np.apply_along_axis(lambda x: handle.solve_transpose(x.conj().copy()).conj(), 0, b)


def _as_factors(handle: Any) -> Factors:
    dtype, perturbed = np.dtype(handle.dtype), handle.n_perturbed
    inverse = as_solve("M", partial(_solve, handle), partial(_solve_adjoint, handle), dtype)
    inverse.nbytes, inverse.has_blocks = handle.diagnostics()["factor_bytes"], True
    inverse.cost = handle.factor_nnz + ROW_COST * handle.n
    has_inertia = hasattr(handle, "inertia") and dtype.kind == "f" and not perturbed
    return Factors(inverse, handle.n, perturbed, handle.inertia[1] if has_inertia else None)


class Analysis:
    """The ordering and the exact size of the factors, for any values on the pattern of A.

    A is a canonical CSC matrix, and only the lower triangle for an LDLᵀ. `options` are rslab's.
    """

    def __init__(self, A: Any, path: Literal["ldlt", "lu", "klu"], **options: Any) -> None:
        self.path, self.options, rslab = path, options, _rslab()
        _require(100 * A.nnz + 200 * A.shape[0])  # as measured on meshes and chains
        try:
            self._handle = rslab.analyze(A, path, **options)
        except RuntimeError as error:
            raise UnsuitableError(f"rslab cannot analyse the matrix: {error}") from error
        estimate = self._handle.estimate_memory()
        self.entries = self._handle.factor_nnz if path == "klu" else estimate["factor_nnz"]
        self.multiplications = estimate["factor_flops"] * (2 if path == "lu" else 1)

    @property
    def levels(self) -> int:
        """Of its tree of supernodes."""
        return self._handle.n_levels

    def require_room_for_lu(self) -> None:
        """An LU's analysis can outgrow its factors: it takes each front's rows on many levels."""
        rows = sum(rows for _, rows in self._handle.front_dims)
        _require(min(4 * rows * self.levels, 64 * self.entries))

    def factor(self, values: np.ndarray, memory: float, has_zeros: bool = False) -> Factors:
        """In the type of these values, which are in the order of A's. Ctrl-C stops it.

        If the diagonal `has_zeros`, some pivots may stay zero. Raising one by little would swamp
        the other entries, so those get half the digits.
        """
        stop, roundoff = _rslab().Interrupt(), float(np.finfo(values.dtype).eps)
        floor = roundoff**0.5 if has_zeros else _LEAST_PIVOT * roundoff
        plan = self._handle.memory_plan(values.dtype.name)
        peak = plan["peak_bytes"]
        if peak > memory:
            raise TooLargeError(f"its factors need {peak:,} bytes, more than memory={memory:,}")
        _require(peak, plan["threads"])
        pivots = {} if self.path == "klu" else {"preconditioner": floor}
        work = partial(self._handle.factor, values, interrupt=stop, **pivots)
        try:
            return _as_factors(interruptibly(work, stop.cancel))
        except RuntimeError as error:
            raise UnsuitableError(f"rslab cannot factor the matrix: {error}") from error
