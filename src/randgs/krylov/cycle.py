"""One cycle of GMRES: the correction from one Krylov space."""

import numpy as np

from randgs.kernels import sweeps
from randgs.kernels.runtime.memory import enlarged
from randgs.krylov.arnoldi import Arnoldi, basis_type
from randgs.krylov.hessenberg import HessenbergLeastSquares
from randgs.krylov.iteration import Options
from randgs.operators.system import System

_STEPS_WITHOUT_LAG = 3  # an extra pass over so few columns costs less than a wasted product
_FEWEST_VECTORS = 8  # of the basis, even if the preconditioner has taken all the memory


class _Preconditioned:
    """A M, or M A. It keeps up to `most` of the `directions` Z = M Q, for which A Z = Q H."""

    def __init__(self, system: System, left: bool, most: int) -> None:
        self._first = system.A if left else system.M
        self._second = system.M if left else system.A
        room = most if system.M and system.M.degree else 1  # a polynomial's steps are all taken
        self.directions = np.empty((room, len(system.b)), system.b.dtype)
        self.count, self._most = 0, most

    def apply(self, q: np.ndarray, out: np.ndarray, factor: float) -> None:
        assert self._first and self._second
        if self.count == len(self.directions):
            self.directions = enlarged(self.directions, min(8 * self.count, self._most), len(q))
        between = self.directions[self.count]
        self._first.apply(q, between)
        self._second.apply(between, out, factor)
        if self._most:
            self.count += 1


class Cycle:
    """M stands on the right, unless it is `left`. A flexible cycle keeps M's results.

    On a randomized basis the paper minimizes the sketched residual, which lets the true one rise at
    a restart. Here the measured QᴴQ = CᴴC gives min ‖C (β e₁ - H y)‖, the classical iterate. C is
    one column behind, and so is the residual, except where a cycle is about to end.
    """

    def __init__(self, system: System, options: Options, left: bool) -> None:
        space, wide, settings = system.space, system.b.dtype, options.settings
        self._system, self._left = system, left
        self._is_flexible = options.flexible and system.M is not None
        stored = basis_type(options.basis_dtype, wide)
        self._row_bytes = stored.itemsize + (wide.itemsize if self._is_flexible else 0)
        vectors = options.memory / max(1, self._row_bytes * space.dimension // space.ranks)
        self.length = int(
            min(options.restart or space.dimension, max(vectors, _FEWEST_VECTORS) - 1)
        )
        self._operator = _Preconditioned(system, left, self.length if self._is_flexible else 0)
        apply = self._operator.apply if system.M else system.A.apply
        lagged = space.comm is not None and not self._is_flexible
        self.arnoldi = Arnoldi(apply, space, wide, stored, settings, self.length, lagged)
        self.problem = HessenbergLeastSquares(stored, space.portable)
        self.broke_down = self.is_over = False

    def start(self, residual: np.ndarray, norm: float, target: float, steps: float) -> None:
        """It will take up to `steps` steps, until the residual has shrunk by a factor `target`."""
        process = self.arnoldi.process
        # Near the basis's roundoff only the estimate goes on falling. Restarts refine from there.
        self._floor = (32 if process.dtype.itemsize < residual.itemsize else 1) * process.roundoff
        self._norm = norm
        self._start_basis(residual)
        self.kept, self._target = self.problem.columns, max(target, self._floor)
        self._last_column = int(min(self.length, self.kept + steps))
        self._waiting: list[np.ndarray] = []  # a column of H, until C has caught up
        self.is_over = False

    def _start_basis(self, residual: np.ndarray) -> None:
        self.problem.clear()
        self._operator.count = 0
        self.arnoldi.start(residual, self._norm)

    def step(self) -> list[float]:
        """Take an Arnoldi step. Returns how far the residual has shrunk with each new column."""
        process = self.arnoldi.process
        is_last = self.problem.columns + len(self._waiting) + 1 == self._last_column
        h = self.arnoldi.step(is_last)
        self.broke_down = self.arnoldi.breaks_down(h)
        gram = None if process.is_orthonormal else process.gram
        shrinkages = [self._add(self._waiting.pop())] if self._waiting else []
        if self.is_over:
            return shrinkages
        if gram and not (self.broke_down or is_last or self._may_reach_target()):
            self._waiting.append(h)
            return shrinkages
        if gram:
            gram.catch_up(process.vectors, process.count)
        shrinkages.append(self._add(h))
        self.is_over |= self.broke_down or is_last
        return shrinkages

    def _add(self, h: np.ndarray) -> float:
        process = self.arnoldi.process
        cholesky = process.gram.cholesky if process.gram and not process.is_orthonormal else None
        is_regular = self.problem.add(h, cholesky)
        self.broke_down |= not is_regular
        self.is_over = not is_regular or self.problem.residuals[-1] <= self._target
        return self.problem.residuals[-1]

    def _may_reach_target(self) -> bool:
        residuals = self.problem.residuals
        is_early = len(residuals) <= self.kept + _STEPS_WITHOUT_LAG
        return is_early or residuals[-1] ** 2 <= self._target * residuals[-2]

    @property
    def was_cut_short(self) -> bool:
        """Whether a lower target, or a larger budget, would have made the cycle longer."""
        has_room = self.problem.columns < self._last_column and not self.broke_down
        return has_room and self.problem.residuals[-1] > self._floor

    def correction(self, columns: int) -> np.ndarray:
        """What to add to x, from the first so many columns: M Q y, or Z y if it is flexible."""
        M, process = self._system.M, self.arnoldi.process
        vectors = self._operator.directions if self._is_flexible else process.vectors
        y, combined = self.problem.solution(columns), np.empty_like(vectors[0])
        largest = float(abs(y).max(initial=0)) or 1.0  # y may be outside a narrow basis's range
        sweeps.subtract(vectors, vectors[0], (y / -largest).astype(vectors.dtype), 0.0, combined)
        combined = combined.astype(self._system.b.dtype, copy=False)
        if M and not (self._left or self._is_flexible):
            combined = M(combined)
        combined *= self._norm * self.arnoldi.gain * largest
        return combined

    @property
    def basis_bytes(self) -> int:
        """The memory that this cycle's vectors filled on this rank."""
        return self._row_bytes * self.arnoldi.process.basis.size
