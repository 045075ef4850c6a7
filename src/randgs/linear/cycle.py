"""One cycle of GMRES: the correction from one Krylov space."""

from collections.abc import Callable

import numpy as np

from randgs.kernels import sweeps, tall
from randgs.krylov.arnoldi import Arnoldi
from randgs.krylov.operators import Apply
from randgs.krylov.system import System
from randgs.linear.deflated import kept_subspace
from randgs.linear.directions import Directions
from randgs.linear.hessenberg import HessenbergLeastSquares
from randgs.linear.polynomial import Polynomial
from randgs.orthogonalize.settings import Settings

_STEPS_WITHOUT_LAG = 3  # an extra pass over so few columns costs less than a wasted product
_MOST_DRIFT = 0.1  # of the true residual out of the subspace that a deflated restart keeps

# Is given the factor by which the residual has shrunk after each step. True ends the cycle.
Report = Callable[[float], bool]


class Cycle:
    """`side` is "left", "right", or "flexible": right, with M's results kept, so that M may vary.

    With an `inner` stage the cycle is flexible, and that stage stands for M.

    On a randomized basis the paper minimizes the sketched residual, which lets the true one rise at
    a restart. Here the measured QᴴQ = CᴴC gives min ‖C (β e₁ - H y)‖, the classical iterate. C is
    one column behind, and so is the residual, except where a cycle is about to end.
    """

    def __init__(
        self,
        system: System,
        side: str,
        basis_dtype: np.dtype,
        settings: Settings,
        length: int,
        inner: Polynomial | None = None,
    ) -> None:
        self._system, self._side = system, side if system.M else "none"
        self.length, self.inner, self._directions = length, inner, None
        if inner or self._side == "flexible":
            like = inner.fused.work[0] if inner else system.b
            self._directions = Directions(len(like), like.dtype, system.b.dtype)
        apply = _preconditioned(system, self._side, inner, self._directions)
        lagged = system.space.comm is not None and self._directions is None
        self.arnoldi = Arnoldi(
            apply, system.space, system.b.dtype, basis_dtype, settings, length, lagged
        )
        self.problem = HessenbergLeastSquares(basis_dtype, system.space.portable)
        self._columns: list[np.ndarray] = []  # of H
        self.keeps = 0  # vectors that the next restart may keep
        self.kept = 0  # and that the last one did
        self.broke_down = False
        self.ended_early = False  # a lower target would have made the last cycle longer

    @property
    def products_per_step(self) -> int:
        return 1 + (self.inner.degree if self.inner else 0)

    def run(
        self, residual: np.ndarray, norm: float, target: float, steps: float, report: Report
    ) -> None:
        """Take up to `steps` steps, until the residual has shrunk by the factor `target`."""
        problem, process = self.problem, self.arnoldi.process
        # Near the basis's roundoff only the estimate goes on falling. Restarts refine from there.
        narrow = process.dtype.itemsize < residual.itemsize
        floor = (32 if narrow else 1) * process.roundoff
        self._norm = norm
        if (drift := self._resume(residual) if self.keeps else None) is None:
            self._start(residual)
        self.kept, floor = problem.columns, max(floor, (drift or 0) / 2)
        size = int(min(self.length, self.kept + steps))
        self._grow(max(target, floor), size - self.kept, report)
        self.ended_early = (
            problem.residuals[-1] > floor and problem.columns < size and not self.broke_down
        )

    def _start(self, residual: np.ndarray) -> None:
        self.problem.clear()
        self._columns = []
        if self._directions:
            self._directions.clear()
        self.arnoldi.start(residual, self._norm)

    def _resume(self, residual: np.ndarray) -> float | None:
        """A deflated restart. Returns the share of the residual outside it, or None if it fails."""
        process, space = self.arnoldi.process, self._system.space
        if self.broke_down or not self.problem.columns == process.count - 1 == self.length:
            return None
        cholesky = process.gram_factor()
        with tall.single_threaded_blas():
            kept = space.agreed(kept_subspace, self._columns, cholesky, self.keeps)
        if kept is None or process.gram is None:
            return None
        process.compress(kept.mixing)
        unit = np.divide(residual, self._norm, out=process.slot(), casting="same_kind")
        inside = process.gram.products(process.vectors, process.count, unit).copy()
        square = sweeps.subtract(process.vectors, unit, inside.astype(unit.dtype), 1.0, unit)
        if (drift := space.norm(unit, square)) > _MOST_DRIFT:
            return None
        if self._directions:
            self._directions.compress(kept.mixing[:-1, :-1])
        self._columns = list(kept.block.T)
        self.problem.resume(*space.agreed(_rotated, kept.block, inside))
        return drift

    def _grow(self, target: float, steps: int, report: Report) -> None:
        arnoldi, process = self.arnoldi, self.arnoldi.process
        gram = None if process.is_orthonormal else process.gram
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
        self, h: np.ndarray, cholesky: np.ndarray | None, target: float, report: Report
    ) -> bool:
        """Give a column of H to the small problem. True if the cycle is over."""
        regular = self.problem.add(h, cholesky)
        self._columns.append(h)
        self.broke_down |= not regular
        is_cut_short = report(self.problem.residuals[-1])
        return is_cut_short or not regular or self.problem.residuals[-1] <= target

    def _may_reach(self, target: float) -> bool:
        residuals = self.problem.residuals
        is_early = len(residuals) <= self.kept + _STEPS_WITHOUT_LAG
        return is_early or residuals[-1] ** 2 <= target * residuals[-2]

    def correction(self, columns: int) -> np.ndarray:
        """What to add to x, from the first so many columns."""
        system, process = self._system, self.arnoldi.process
        y, scale = self.problem.solution(columns), self._norm * self.arnoldi.gain
        largest = float(abs(y).max(initial=0)) or 1.0  # y may be outside a narrow basis's range
        if self._directions:
            combined = self._directions.combined(y[:, None] / largest)[0]
            if self.inner:
                self.inner.fused.expand(combined, combined := np.empty_like(system.b))
        else:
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
        directions = self._directions.nbytes if self._directions else 0
        return self.arnoldi.process.basis.nbytes + directions


def _rotated(block: np.ndarray, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    unitary, triangle = np.linalg.qr(block, "complete")
    return unitary.conj().T, triangle, unitary.conj().T @ rhs


def _preconditioned(
    system: System, side: str, inner: Polynomial | None, directions: Directions | None
) -> Apply:
    """The operator that Arnoldi runs on."""
    A, M = system.A, system.M
    between = np.empty_like(system.b) if M or inner else system.b

    def with_inner(q: np.ndarray, out: np.ndarray, factor: float) -> None:
        assert inner and directions
        inner.direction(q, direction := directions.add())
        inner.fused.expand(direction, between)
        A.apply(between, out, factor)

    def with_m(q: np.ndarray, out: np.ndarray, factor: float) -> None:
        assert M
        first, second = (A, M) if side == "left" else (M, A)
        first.apply(q, z := directions.add() if directions else between)
        second.apply(z, out, factor)

    return with_inner if inner else with_m if M else A.apply
