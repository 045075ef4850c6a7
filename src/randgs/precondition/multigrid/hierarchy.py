"""The set-up: coarser and coarser Galerkin products Pᴴ A P, in double precision."""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from randgs import validation
from randgs.graph.ordering import nodes_of
from randgs.kernels.blocks.interleaved import InterleavedMatrix
from randgs.kernels.blocks.matrix import BlockMatrix
from randgs.kernels.blocks.product import product
from randgs.operators.base import Operator
from randgs.operators.composed import Reindexed, Scaled
from randgs.precondition.multigrid.coarsening import Coarsening, coarsen, is_available
from randgs.precondition.multigrid.levels import Coarsest, Level, VCycle
from randgs.precondition.structure import Structure
from randgs.validation import UnsuitableError

_COARSEST_ROWS = 120
_MOST_WORK = 7  # products of blocks in a sparse product, for each finest one. Meshes take up to 5
_NOISE = 1e-14  # of the eigenvalues of the finest level
_ADVICE = "multigrid is for diffusion, elasticity and the like; use an LU factorization"


class Multigrid(Scaled):
    """One V-cycle for the CSR matrix A with this `diagonal`.

    The columns of `near_null_space` nearly solve A x = 0. Without those it takes `constant`, once
    for each unknown of a node. `weights` are a `System`'s.
    """

    def __init__(
        self,
        A: Any,
        diagonal: np.ndarray,
        near_null_space: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        constant: np.ndarray | None = None,
        memory: float = math.inf,
    ) -> None:
        if not is_available():
            raise UnsuitableError("multigrid needs the package pyamg, which is not installed")
        if A.nnz >= 2**31:
            raise UnsuitableError("multigrid takes fewer than 2³¹ entries")
        double, self._single = validation.double_type(A.dtype), validation.single_type(A.dtype)
        fine = BlockMatrix.of(A.astype(double, copy=False))
        diagonal = diagonal.astype(double)
        if not diagonal.all():
            row = np.flatnonzero(diagonal == 0)[0]
            raise UnsuitableError(
                f"row {row} of A (counted from 0) has a zero on the diagonal: {_ADVICE}"
            )
        # diag(left) A diag(right) has a unit diagonal, and the symmetry of diag(weights) A.
        right = 1 / np.sqrt(abs(diagonal)) / (1 if weights is None else np.sqrt(weights))
        left = 1 / (diagonal * right)
        size, slots = _slots_of(A, diagonal)
        if near_null_space is None:
            near_null_space = np.eye(size)[slots % size]
            near_null_space *= 1 if constant is None else constant[:, None]
        elif near_null_space.dtype.kind == "c" and double.kind != "c":
            raise ValueError("near_null_space is complex, but A is real")
        modes = near_null_space / right[:, None]
        modes = (modes / abs(modes).max(axis=0)).astype(double)
        noise = _NOISE * float(np.finfo(A.dtype).eps / np.finfo(float).eps) ** 0.5
        height = int(slots[-1]) // size + 1
        rows = height * size
        if rows > len(slots):
            modes, given = np.zeros((rows, modes.shape[1]), double), modes
            modes[slots] = given
        unit = partial(fine.in_blocks, height, size, slots) if size > 1 else fine.scaled
        top: Operator = self._levels(unit(left, right), modes, noise)
        top = Reindexed(top, slots, rows) if rows > len(slots) else top
        super().__init__(top, right, left, A.dtype)
        self.nbytes += left.nbytes + right.nbytes
        if self.nbytes > memory:
            raise UnsuitableError(
                f"multigrid needs {self.nbytes:,} bytes, more than memory={memory:,}"
            )

    def _levels(
        self, A: BlockMatrix, modes: np.ndarray, noise: float, most_work: int = 0
    ) -> VCycle:
        """Each large matrix is dropped as soon as it can be, so the caller must not keep A."""
        most_work = most_work or _MOST_WORK * len(A.columns)
        if A.shape[0] <= _COARSEST_ROWS:
            return Coarsest(A, noise, self._single)
        ones, level = np.ones(A.shape[0]), Level(A, self._single)
        coarsening = coarsen(A, modes, level.radius)
        if coarsening is None:
            return level
        (P, AP), modes = _prolonged(A, coarsening, most_work), coarsening.vectors
        del A, coarsening
        R = P.adjoint()
        A = product(R, AP)
        del AP
        diagonal = A.diagonal()[0]
        # A null vector of A, or a near null vector that an aggregate has no room for.
        is_null = abs(diagonal) <= noise
        if len(diagonal) > _COARSEST_ROWS and (diagonal.real[~is_null] < 0).any():
            raise UnsuitableError(f"A is far from definite: {_ADVICE}")
        diagonal[is_null] = 1
        roots = np.sqrt(abs(diagonal))
        left, right = ~is_null * roots / diagonal, ~is_null / roots
        rounded = partial(InterleavedMatrix.of, dtype=self._single)
        transfers = rounded(P, ones, right), rounded(R, left, ones)
        del P, R
        A, modes = A.scaled(left, right), (~is_null * roots)[:, None] * modes
        level.connect(*transfers, self._levels(A, modes, noise / np.median(roots) ** 2, most_work))
        return level


def build_multigrid(of: Structure, memory: float = math.inf) -> Multigrid:
    """For the form in which A is nearest to symmetric."""
    matrix = scipy.sparse.csr_array(of.A.matrix)
    return Multigrid(matrix, of.A.main_diagonal, of.near_null_space, *of.form, memory)


def _slots_of(A: Any, pivots: np.ndarray) -> tuple[int, np.ndarray]:
    """The size of a node, and the slot of each unknown. A support leaves some slots empty.

    An unknown of such a node is pulled most by the unknowns of its own direction.
    """
    size, slots = nodes_of(A)
    if slots is None:
        return size, np.arange(len(pivots))
    nodes = slots // size
    is_short = np.bincount(nodes)[nodes] < size
    directions = np.eye(size)[slots % size] * ~is_short[:, None]
    pulls = (A[is_short] @ directions / pivots[is_short, None]).real
    moved = slots.copy()
    moved[is_short] = size * nodes[is_short] + pulls.argmin(axis=1)
    is_muddled = np.isin(nodes, nodes[1:][np.diff(moved) <= 0])
    return size, np.where(is_muddled, slots, moved)


def _prolonged(A: BlockMatrix, coarsening: Coarsening, most_work: float) -> tuple[BlockMatrix, ...]:
    """P and A P. In a graph of small diameter Pᴴ A P would be dense, so T takes P's place."""

    def is_cheap(left: BlockMatrix, right: BlockMatrix) -> bool:
        """Of leftᴴ right."""
        lengths = (np.diff(each.starts) for each in (left, right))
        return np.einsum("i,i", *lengths, dtype=float) <= most_work

    P = coarsening.P
    AP = product(A, P) if is_cheap(A, P) else None
    if AP is None or not is_cheap(P, AP):
        return coarsening.T, product(A, coarsening.T)
    return P, AP
