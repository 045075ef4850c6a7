"""Where the vectors live. Every sum over rows passes through `Space.sum`.

Ranks on unlike processors round differently, yet must hold the same R and take the same turns. So
what they derive from a sum is either computed in `portable` arithmetic, which needs no message and
serves the work of each column, or is `agreed`: computed by the first rank alone.
"""

import contextlib
import copy
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.linalg.blas

from randgs import validation
from randgs.kernels import portable, tall, vectors
from randgs.kernels.runtime.plain import UNTHREADED
from randgs.rows.inner_product import InnerProduct, not_positive_definite
from randgs.rows.ranks import failing_together, raise_on_all, sendable

Result = TypeVar("Result")

# A sum of squares in this range has lost nothing to overflow or underflow.
_SAFE_SQUARES = {
    **dict.fromkeys("fF", (1e-24, 1e36)),
    **dict.fromkeys("dD", (1e-270, 1e300)),
}
_NORM_SCALES = (2.0**-600, 1.0, 2.0**600)
_NRM2 = {char: scipy.linalg.blas.get_blas_funcs("nrm2", dtype=np.dtype(char)) for char in "fdFD"}


def _blas_norm(x: np.ndarray) -> float:
    return _NRM2[x.dtype.char](x) if x.size else 0.0


class Space:
    """`rows` rows on this rank, which start at `first_row` of `dimension` rows in all."""

    def __init__(self, rows: int, comm: Any = None, weight: InnerProduct | None = None) -> None:
        self.rows, self.comm, self.weight = int(rows), comm, weight
        self.first_row, self.dimension = 0, self.rows
        self.portable = comm is not None
        self._error: Exception | None = None
        if comm is not None:
            blocks = comm.allgather(self.rows)
            self.first_row, self.dimension = sum(blocks[: comm.Get_rank()]), sum(blocks)

    @property
    def ranks(self) -> int:
        return 1 if self.comm is None else self.comm.Get_size()

    @property
    def is_first_rank(self) -> bool:
        return self.comm is None or self.comm.Get_rank() == 0

    def with_weight(self, weight: InnerProduct | None) -> "Space":
        """The same rows with another inner product."""
        space = copy.copy(self)
        space.weight = weight
        return space

    def shared(self, value: Any) -> Any:
        """The first rank's `value`."""
        return value if self.comm is None else self.comm.bcast(value, root=0)

    def least(self, value: int) -> int:
        """The least of all ranks' values."""
        return value if self.comm is None else min(self.comm.allgather(value))

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """The greatest of all ranks' values, entry by entry."""
        return values if self.comm is None else np.max(self.comm.allgather(values), axis=0)

    def largest(self, sizes: Any) -> float:
        """The largest of all ranks' sizes, or 0 if there are none."""
        return float(self.greatest(np.max(sizes, initial=0)))

    def smallest(self, sizes: Any) -> float:
        """The smallest of all ranks' sizes, or infinity if there are none."""
        return -float(self.greatest(-np.min(sizes, initial=np.inf)))

    def agreed(self, compute: Callable[..., Result], *arguments: Any) -> Result:
        """What `compute`, which must not communicate, returns or raises on the first rank."""
        if self.comm is None:
            return compute(*arguments)
        result: Any = None
        error = None
        if self.is_first_rank:
            try:
                result = compute(*arguments)
            except Exception as caught:
                error = caught
        result, remote = self.shared((result, sendable(error)))
        if remote is not None:
            raise error or remote
        return result

    def small_norm(self, x: np.ndarray) -> float:
        """The 2-norm of a vector that is whole on every rank, safe at any scale."""
        return portable.norm(x) if self.portable else _blas_norm(x)

    def small_product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a @ b, for arrays that are whole on every rank and a b of one column or few."""
        return portable.matmul(a, b) if self.portable else a @ b

    def generator(self, rng: validation.Seed) -> np.random.Generator:
        """The first rank's random state. There it is the caller's own, so that it advances."""
        with failing_together(self.comm):
            own = validation.generator(rng)
        first = self.shared(own)
        return own if self.is_first_rank else first

    def fail(self, error: Exception) -> None:
        """Raise `error`. Under MPI that happens at the next sum, and on all ranks."""
        if self.comm is None:
            raise error
        self._error = self._error or error

    def sum(self, share: np.ndarray) -> np.ndarray:
        """The sum of all ranks' shares: one reduction."""
        if self.comm is None:
            return share
        sent = np.empty(share.size + 1, share.dtype)
        sent[:-1], sent[-1] = share.ravel(), self._error is not None
        received = np.empty_like(sent)
        self.comm.Allreduce(sent, received)
        if received[-1]:
            error, self._error = self._error, None
            raise_on_all(self.comm, error)
        return received[:-1].reshape(share.shape)

    def sum_each(self, *shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """Several sums in one reduction."""
        if self.comm is None:
            return shares
        totals = self.sum(np.concatenate([share.ravel() for share in shares]))
        pieces = np.split(totals, np.cumsum([share.size for share in shares[:-1]]))
        return tuple(
            (piece if share.dtype.kind == "c" else piece.real)
            .astype(share.dtype)
            .reshape(share.shape)
            for piece, share in zip(pieces, shares, strict=True)
        )

    def dot(self, x: np.ndarray, y: np.ndarray) -> complex:
        """xᴴy, without the weight."""
        with tall.single_threaded_blas() if len(x) > UNTHREADED else contextlib.nullcontext():
            share = np.array([np.vdot(x, y)], complex)
        return complex(self.sum(share)[0])

    def weigh(self, x: np.ndarray) -> np.ndarray:
        """The vector whose plain products give the inner products with x."""
        return x if self.weight is None else self.weight.times(x)

    def norm(self, x: np.ndarray, square: float | None = None) -> float:
        """‖x‖ at any scale. `square` is this rank's plain sum of squares, if a kernel gave it."""
        norm = self.local_norm(x, square)
        if self.comm is None:
            return norm
        # Summed at three scales, of which one at least neither overflows nor underflows.
        squares = self.sum(np.array([(norm * scale) * (norm * scale) for scale in _NORM_SCALES]))
        best = 2 if squares[1] < 1e-270 else 1 if squares[1] < math.inf else 0
        return math.sqrt(squares[best]) / _NORM_SCALES[best]

    def local_norm(self, x: np.ndarray, square: float | None = None) -> float:
        """The norm of this rank's rows."""
        if square is None:
            square = vectors.square(x)
        low, high = _SAFE_SQUARES[x.dtype.char]
        norm = math.sqrt(square) if low < square < high or math.isnan(square) else _blas_norm(x)
        if self.weight is None or not 0 < norm < math.inf:
            return norm
        unit = x.astype(np.result_type(x, float)) / norm
        energy = (unit.conj() * self.weight.times(unit)).real.sum()
        if energy <= 0:
            self.fail(not_positive_definite())
        return norm * math.sqrt(abs(energy))
