"""The system that `solve` and `compare` work on."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import randgs
from randgs.cli import inputs
from randgs.cli.known import Known, relative_residual
from randgs.cli.terminal import Report, format_seconds, working
from randgs.cli.warm_up import warm_up_solves
from randgs.io.problem import Matrix
from randgs.linear.backward_error import WeightedTest
from randgs.operators.system import make_system
from randgs.scaling.equilibration import Equilibration

_SIDE = 120  # of a grid on which a solve takes a polynomial, and which is no narrow band
_ROWS_FOR_A_POLYNOMIAL = 2000  # below this the wait for its kernels is mostly for nothing


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    rtol: float
    restart: int | None
    max_iterations: int | None


@dataclass(frozen=True)
class LoadedSystem:
    """`M` is an operator, or a name that `randgs.solve` knows."""

    A: Matrix
    b: np.ndarray
    M: Any
    known: Known | None = None

    def solve(self, options: SolveOptions, **others: Any) -> randgs.Solution:
        return randgs.solve(self.A, self.b, **{"M": self.M} | vars(options) | others)

    def load_kernels(self) -> None:
        """So that no later time includes loading them, or compiling."""
        few_steps = SolveOptions(rtol=0, restart=None, max_iterations=3)
        replace(self, M=None if isinstance(self.M, str) else self.M).solve(few_steps)
        if isinstance(self.A, np.ndarray) or len(self.b) < _ROWS_FOR_A_POLYNOMIAL:
            return
        for call in warm_up_solves(_SIDE, self.A.dtype, self.A.indices.dtype):
            call(np.ones(_SIDE**2, self.b.dtype), 1e-12)

    def residual(self, x: np.ndarray) -> float:
        return relative_residual(self.A, x, self.b)

    def hides_equations(self, x: np.ndarray, rtol: float) -> bool:
        """Whether x leaves equations unsolved that are too small to show in the residual."""
        system = make_system(self.A, self.b)
        test = WeightedTest(Equilibration(system))
        return test.is_grossly_wrong(system.b, x.astype(system.b.dtype), rtol)

    def error(self, x: np.ndarray) -> float | None:
        return self.known.error(x) if self.known else None


def load_system(
    source: inputs.Source, rhs: Path | None, preconditioner: str, report: Report
) -> LoadedSystem:
    """ILU(0) is factored here, and timed apart."""
    problem = inputs.load_square(source, report)
    b, known = inputs.right_hand_side(problem, rhs, report)
    report.fields["ilu0_seconds"] = None
    if preconditioner != "ilu0":
        M = None if preconditioner == "none" else preconditioner
        return LoadedSystem(problem.matrix, b, M, known)
    with working("Factoring ILU(0)"):
        randgs.ilu0(sparse.eye_array(2, dtype=problem.matrix.dtype, format="csr"))  # compiles
        start = time.perf_counter()
        factors = randgs.ilu0(sparse.csr_array(problem.matrix))
        seconds = time.perf_counter() - start
    report.add("ILU(0)", f"factored in {format_seconds(seconds)}", ilu0_seconds=seconds)
    return LoadedSystem(problem.matrix, b, factors, known)
