"""Solves with a direct solver's accuracy: by iteration while that is cheaper, and then by factors.

Nobody knows how many solves will come. Factoring once they have cost as much as the factors takes
at most twice the time of the better choice.
"""

import contextlib
import functools
import math
import threading
from typing import Any

import numpy as np

from randgs.direct.superlu import require_full_pattern
from randgs.direct.symbolic import Symbolic, has_many_rows
from randgs.kernels.runtime.plain import ShortCall
from randgs.krylov.iteration import Options
from randgs.linear.direct import Adjoint, Direct, rtol_for
from randgs.linear.facts import Facts
from randgs.linear.ladder import factoring_cost, ladder
from randgs.linear.solution import Solution
from randgs.linear.solve import UsedOnce
from randgs.operators.system import make_system
from randgs.orthogonalize.settings import Settings
from randgs.precondition import table
from randgs.precondition.structure import Structure

_MEMORY = 2**33
_FEW_ENTRIES = 15_000  # which SuperLU factors in the time that a choice takes
_MOST_INSPECTED = 3  # columns. For more, one trial stands for all
_DIGITS = 2  # times the eight for which a rung's cost is given
_HUNCH = 8  # the doubt about that cost, where the rows of A promise nothing
_WORTH_SINGLE = 2e9  # the cost of factors, from which single precision pays for its refinement
_CALL_COST, _CHECK_COST = 2e6, 4  # of a solve's Python; and of a check, for each entry of A
_FACTOR_ENTRY = 3  # the cost of each in a solve, which an iteration is spared
_MOST_ERROR = 1000  # roundoffs


class _Strict(UsedOnce):
    """Even the tiniest entries of its x should satisfy their equations."""

    _is_strict = True

    def cost_of(self, solution: Solution) -> float:
        """Of its last solve."""
        setup, steps = self._last_setup, solution.iterations
        if not (steps and setup.built):
            return _CALL_COST
        checks = _CHECK_COST * (solution.products - steps) * setup.facts.entries
        return _CALL_COST + checks + setup.prices.of_steps(setup.facts, setup.built, steps)


class EitherWay:
    """For a CSR matrix in double precision, which the caller has given in the type `dtype`.

    `solves` is their number, if that is known. `options` are SuperLU's, and count where it factors.
    """

    def __init__(self, A: Any, dtype: np.dtype, solves: int | None = None, **options: Any) -> None:
        self._A, self._dtype, self._options = A, dtype, options
        self._symbolic: Symbolic | None = None
        self._solver: _Strict | None = None
        self._is_inspected, self._lock = (solves or math.inf) <= _MOST_INSPECTED, threading.Lock()
        # Whoever asks for the natural order knows that it suits A.
        if has_many_rows(A) and A.nnz > _FEW_ENTRIES and options.get("permc_spec") != "NATURAL":
            self._choose(solves)

    def _choose(self, solves: int | None) -> None:
        A = self._A
        system = make_system(A, np.zeros(A.shape[0], A.dtype))
        options = Options(settings=Settings(method="auto"), memory=_MEMORY)
        facts = Facts(system, Structure(system.A), table.AUTO, options)
        self._symbolic = symbolic = facts.structure.symbolic
        if not self._is_inspected:
            symbolic.band = None  # whose solves are slow
        if symbolic.suits_superlu or symbolic.is_short or symbolic.band:
            return
        rung, cost = next(ladder(facts)), factoring_cost(facts, table.LU)
        doubt = 1 if facts.structure.row_sums.is_diffusive else _HUNCH
        iterates = not rung.recipe.is_direct and doubt * _DIGITS * rung.cost * (solves or 2) < cost
        if iterates or (self._is_inspected and cost > _WORTH_SINGLE and not symbolic.klu):
            if not np.diff(A.indptr).all():
                require_full_pattern(A)
            self._solver = _Strict(A, rtol=rtol_for(self._dtype), memory=_MEMORY)
            self._factored_cost = facts.product_cost(_FACTOR_ENTRY * symbolic.fill().entries)
            self._credit, self._solve_cost = cost, 0.0

    @functools.cached_property
    def superlu(self) -> Any:
        """What SciPy's `splu` returns."""
        if self._solver:
            return Direct(self._A, self._dtype, None, True, **self._options).superlu
        return self._direct.superlu

    @functools.cached_property
    def _direct(self) -> Direct:
        direct = Direct(
            self._A, self._dtype, self._symbolic, not self._is_inspected, **self._options
        )
        self._symbolic = None
        return direct

    @functools.cached_property
    def _adjoint(self) -> Direct:
        return Adjoint(self._direct)

    def require_regular(self) -> None:
        """Raise for a singular A, where that is cheap to see."""
        if self._solver:
            require_full_pattern(self._A)
        else:
            self._direct.require_regular()

    @property
    def is_superlus(self) -> bool:
        """Whether it would add nothing to SciPy's own solves."""
        return not self._solver and self._direct.is_superlus

    def solve(self, b: np.ndarray, trans: str = "N") -> tuple[np.ndarray, bool]:
        """x for the columns of b, and whether any of it is useless."""
        if trans == "T":
            x, is_useless = self.solve(b.conj(), "H")
            return x.conj(), is_useless
        x = b[:, :0]
        with self._lock:
            while self._solver and x.shape[1] < b.shape[1]:
                x = np.hstack([x, self._iterated(self._solver, b[:, x.shape[1] :], trans)])
            if x.shape == b.shape:
                return x, False
            direct = self._direct if trans == "N" else self._adjoint
        rest = b[:, x.shape[1] :]
        rest, is_useless = (direct.solve if self._is_inspected else direct.solve_quickly)(rest)
        return np.hstack([x, rest]) if x.size else rest, is_useless

    def _can_factor(self) -> bool:
        with contextlib.suppress(MemoryError):
            return bool(self._direct)
        return False

    def _iterated(self, solver: _Strict, b: np.ndarray, trans: Any) -> np.ndarray:
        """The first columns of x. If there are none, the time for factors has come."""
        b = b if self._solve_cost else b[:, :1]  # the first solve shows what one costs
        is_due = b.shape[1] * self._solve_cost > self._credit and not self._is_inspected
        if is_due and not self._can_factor():
            is_due, self._credit = False, math.inf
        if not is_due and np.isfinite(b).all():
            with ShortCall(False):
                solution = solver.solve(b, trans)
            if not solution.failed and solution.error <= _MOST_ERROR * np.finfo(self._dtype).eps:
                cost = max(solver.cost_of(solution) - b.shape[1] * self._factored_cost, _CALL_COST)
                self._solve_cost, self._credit = cost / b.shape[1], self._credit - cost
                return solution.x
        self._solver = None
        return b[:, :0]
