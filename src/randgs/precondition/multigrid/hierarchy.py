"""The set-up: coarser and coarser Galerkin products Pᴴ A P, in double precision."""

import copy
import math
from typing import Any, Self

import numpy as np

from randgs.kernels.blocks.matrix import BlockMatrix
from randgs.kernels.blocks.product import product
from randgs.kernels.vectors import convert
from randgs.operators.base import Work, by_parts
from randgs.precondition.base import Preconditioner
from randgs.precondition.multigrid.coarsening import Coarsening, coarsen, is_available
from randgs.precondition.multigrid.levels import Coarsest, Level
from randgs.validation import UnsuitableError

_COARSEST_ROWS = 120
_MOST_WORK = 7  # products of blocks in a sparse product, for each finest one. Meshes take up to 5
_FEWEST_IN_A_BLOCK = 3
_NOISE = 1e-14  # of the eigenvalues of the finest level
_ADVICE = "multigrid is for diffusion, elasticity and the like; use an LU factorization"


class Multigrid(Preconditioner):
    """One V-cycle for the CSR matrix A, whose nodes have `size` unknowns each.

    The columns of `near_null_space` nearly solve A x = 0. Without those it takes `constant`, once
    for each unknown of a node. `weights` are a `System`'s.
    """

    has_blocks = True

    def __init__(
        self,
        A: Any,
        size: int,
        near_null_space: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        constant: np.ndarray | None = None,
        memory: float = math.inf,
    ) -> None:
        if not is_available():
            raise UnsuitableError("multigrid needs the package pyamg, which is not installed")
        if A.nnz >= 2**31:
            raise UnsuitableError("multigrid takes fewer than 2³¹ entries")
        self.dtype, n = A.dtype, A.shape[0]
        double = np.result_type(A.dtype, float)
        self._single = np.dtype("F" if double.kind == "c" else "f")
        fine = BlockMatrix.of(A.astype(double, copy=False), size)
        if not (diagonal := fine.diagonal()[0]).all():
            row = np.flatnonzero(diagonal == 0)[0]
            raise UnsuitableError(
                f"row {row} of A (counted from 0) has a zero on the diagonal: {_ADVICE}"
            )
        # diag(left) A diag(right) has a unit diagonal, and the symmetry of diag(weights) A.
        self._right = 1 / np.sqrt(abs(diagonal)) / (1 if weights is None else np.sqrt(weights))
        left = 1 / (diagonal * self._right)
        self._size = float(abs(left).max())
        self._left = left / self._size
        if near_null_space is None:
            near_null_space = np.tile(np.eye(size), (n // size, 1))
            near_null_space *= 1 if constant is None else constant[:, None]
        elif near_null_space.dtype.kind == "c" and double.kind != "c":
            raise ValueError("near_null_space is complex, but A is real")
        modes = near_null_space / self._right[:, None]
        modes = (modes / abs(modes).max(axis=0)).astype(double)
        noise = _NOISE * float(np.finfo(A.dtype).eps / np.finfo(float).eps) ** 0.5
        self._most_work = _MOST_WORK * len(fine.columns)
        self.top = self._levels(fine.scaled(left, self._right, double), modes, noise)
        self.nbytes = self.top.nbytes + left.nbytes + self._right.nbytes
        self.work, self.varies = Work(entries=self.top.entries), True
        if self.nbytes > memory:
            raise UnsuitableError(
                f"multigrid needs {self.nbytes:,} bytes, more than memory={memory:,}"
            )

    def _levels(self, A: BlockMatrix, modes: np.ndarray, noise: float) -> Level | Coarsest:
        if A.shape[0] <= _COARSEST_ROWS:
            return Coarsest(A, noise, self._single)
        ones = np.ones(A.shape[0])
        level = Level(A.scaled(ones, ones, self._single))
        if (coarsening := coarsen(A, modes, level.radius)) is None:
            return level
        P, R, A = _galerkin(A, coarsening, self._most_work)
        diagonal = A.diagonal()[0]
        # A null vector of A, or a near null vector that an aggregate has no room for.
        is_null = abs(diagonal) <= noise
        if len(diagonal) > _COARSEST_ROWS and (diagonal.real[~is_null] < 0).any():
            raise UnsuitableError(f"A is far from definite: {_ADVICE}")
        diagonal[is_null] = 1
        roots = np.sqrt(abs(diagonal))
        left, right = ~is_null * roots / diagonal, ~is_null / roots
        modes, noise = (
            (~is_null * roots)[:, None] * coarsening.vectors,
            noise / np.median(roots) ** 2,
        )
        coarse = self._levels(A := A.scaled(left, right, A.values.dtype), modes, noise)
        level.transfers = (
            P.scaled(ones, right, self._single),
            R.scaled(left, ones, self._single),
            coarse,
        )
        return level

    def adjoint(self) -> Self:
        """The cycle's own adjoint. It shares the work vectors."""
        other = copy.copy(self)
        other.top, other._left, other._right = (
            self.top.adjoint(),
            self._right.conj(),
            self._left.conj(),
        )
        return other

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        if x.dtype.kind == "c" and self._single.kind != "c":
            out[:] = factor * by_parts(lambda part: self._cycle(part, np.empty_like(part), 1.0), x)
        else:
            self._cycle(x, out, factor)

    def _cycle(self, x: np.ndarray, out: np.ndarray, factor: float) -> np.ndarray:
        b, solution, _ = self.top.vectors(False)
        norm = self._load(x, b)
        self.top.solve(False)
        convert(solution, self._right, factor * norm, out)
        return out

    def _load(self, x: np.ndarray, b: np.ndarray) -> float:
        """Bring x into single precision's range. Returns the factor that undoes that."""
        norm = self.space.local_norm(x) or 1.0
        convert(x, self._left, 1 / norm, b)
        return norm * self._size

    def apply_block(self, vectors: list[np.ndarray], outs: list[np.ndarray]) -> None:
        if vectors[0].dtype.kind != self._single.kind or len(vectors) < _FEWEST_IN_A_BLOCK:
            return super().apply_block(vectors, outs)
        b, solutions, _ = self.top.vectors(True)
        for first in range(0, len(vectors), b.shape[1]):
            norms = list(map(self._load, vectors[first:], b.T))
            self.top.solve(True)
            for solution, norm, out in zip(solutions.T, norms, outs[first:], strict=False):
                convert(solution, self._right, norm, out)
        return None


def _galerkin(A: BlockMatrix, coarsening: Coarsening, most_work: float) -> tuple[BlockMatrix, ...]:
    """P, Pᴴ and Pᴴ A P. In a graph of small diameter that would be dense, so T takes P's place."""

    def is_cheap(left: BlockMatrix, right: BlockMatrix) -> bool:
        """Of leftᴴ right."""
        lengths = (np.diff(each.starts) for each in (left, right))
        return np.einsum("i,i", *lengths, dtype=float) <= most_work

    P = coarsening.P
    if not (is_cheap(A, P) and is_cheap(P, AP := product(A, P))):
        P, AP = coarsening.T, product(A, coarsening.T)
    return P, (R := P.adjoint()), product(R, AP)
