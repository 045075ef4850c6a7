"""One cycle of GMRES: the correction from one Krylov space."""

from collections.abc import Callable

import numpy as np

from randgs.kernels import sweeps
from randgs.krylov.arnoldi import Arnoldi
from randgs.krylov.system import System
from randgs.linear.hessenberg import HessenbergLeastSquares
from randgs.orthogonalize.settings import Settings

_STEPS_WITHOUT_LAG = 3  # an extra pass over so few columns costs less than a wasted product


class Cycle:
    """`side` is "left", "right", or "flexible": right, with M's results kept, so that M may vary.

    On a randomized basis the paper minimizes the sketched residual, which lets the true one rise at
    a restart. Here the measured QᴴQ = CᴴC gives min ‖C (β e₁ - H y)‖, the classical iterate. C is
    one column behind, and so is the residual, except where a cycle is about to end.
    """

    def __init__(
        self, system: System, side: str, basis_dtype: np.dtype, settings: Settings, restart: int
    ) -> None:
        self._system, self._side = system, side if system.M else "none"
        self._directions: list[np.ndarray] = []
        self._between = np.empty_like(system.b) if system.M else system.b[:0]
        lagged = system.space.comm is not None and self._side != "flexible"
        apply = self._preconditioned if system.M else system.A.apply
        self.arnoldi = Arnoldi(
            apply, system.space, system.b.dtype, basis_dtype, settings, restart, lagged
        )
        self.problem = HessenbergLeastSquares(basis_dtype, system.space.portable)
        self.broke_down = False
        self.ended_early = False  # a lower target would have made the last cycle longer

    def _preconditioned(self, q: np.ndarray, out: np.ndarray, factor: float) -> None:
        system, between = self._system, self._between
        assert system.M is not None
        first, second = (system.A, system.M) if self._side == "left" else (system.M, system.A)
        if self._side == "flexible":
            between = np.empty_like(between)
            self._directions.append(between)
        first.apply(q, between)
        second.apply(between, out, factor)

    def run(
        self,
        residual: np.ndarray,
        norm: float,
        target: float,
        steps: int,
        report: Callable[[float], None],
    ) -> None:
        """Step until the residual has shrunk by the factor `target`, and `report` each factor."""
        problem, process = self.problem, self.arnoldi.process
        # Near the basis's roundoff only the estimate goes on falling. Restarts refine from there.
        narrow = process.dtype.itemsize < residual.itemsize
        floor = (32 if narrow else 1) * process.roundoff
        self._norm, self._directions = norm, []
        self._grow(residual, max(target, floor), steps, report)
        self.ended_early = (
            problem.residuals[-1] > floor and problem.columns < steps and not self.broke_down
        )

    def _grow(
        self, residual: np.ndarray, target: float, steps: int, report: Callable[[float], None]
    ) -> None:
        arnoldi, problem, process = self.arnoldi, self.problem, self.arnoldi.process
        gram = None if process.is_orthonormal else process.gram
        problem.clear()
        arnoldi.start(residual, self._norm)
        waiting: list[np.ndarray] = []
        for step in range(1, steps + 1):
            waiting.append(arnoldi.step(last=step == steps))
            self.broke_down = arnoldi.breaks_down(waiting[-1])
            ends = self.broke_down or step == steps
            cholesky = gram.cholesky if gram else None
            if gram:
                if len(waiting) > 1 and self._take(waiting.pop(0), cholesky, target, report):
                    return
                if not (ends or self._may_reach(target)):
                    continue
                gram.catch_up(process.vectors, process.count)
            if self._take(waiting.pop(), cholesky, target, report) or ends:
                return

    def _take(
        self,
        h: np.ndarray,
        cholesky: np.ndarray | None,
        target: float,
        report: Callable[[float], None],
    ) -> bool:
        """Give a column of H to the small problem. True if the cycle is over."""
        regular = self.problem.add(h, cholesky)
        self.broke_down |= not regular
        report(self.problem.residuals[-1])
        return not regular or self.problem.residuals[-1] <= target

    def _may_reach(self, target: float) -> bool:
        residuals = self.problem.residuals
        return len(residuals) <= _STEPS_WITHOUT_LAG or residuals[-1] ** 2 <= target * residuals[-2]

    def correction(self, columns: int) -> np.ndarray:
        """What to add to x, from the first so many columns."""
        system, process = self._system, self.arnoldi.process
        y, scale = self.problem.solution(columns), self._norm * self.arnoldi.gain
        if self._side == "flexible":
            pairs = zip((scale * y).tolist(), self._directions, strict=False)
            return sum((weight * z for weight, z in pairs), np.zeros_like(system.b))
        largest = float(abs(y).max(initial=0)) or 1.0  # y may be outside a narrow basis's range
        combined = np.empty(system.space.rows, process.dtype)
        weights = (y / -largest).astype(process.dtype)
        sweeps.subtract(process.vectors, process.vectors[0], weights, 0.0, combined)
        combined = combined.astype(system.b.dtype, copy=False)
        if system.M and self._side == "right":
            combined = system.M(combined)
        combined *= scale * largest
        return combined

    @property
    def basis_bytes(self) -> int:
        """The memory that this cycle's vectors filled on this rank."""
        process = self.arnoldi.process
        return sum(each.nbytes for each in (process.vectors[: process.count], *self._directions))
