"""Corrections by complete factors, which have the last word where nothing else is accurate."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from randgs import validation
from randgs.direct import superlu
from randgs.direct.lu import LU
from randgs.direct.symbolic import has_many_rows
from randgs.linear.backward_error import WeightedTest
from randgs.linear.estimate import Correction
from randgs.linear.refinement import Refinement, refine
from randgs.operators.base import by_parts
from randgs.operators.magnitudes import random_vector, term_sizes
from randgs.operators.system import make_system
from randgs.precondition.structure import Structure
from randgs.scaling.equilibration import Equilibration, Scaling

_TRIAL_RTOL = 1e-6


def judge_of(A: Any) -> WeightedTest:
    """For a matrix, in double precision."""
    A = A.astype(validation.double_type(A.dtype), copy=False)
    return WeightedTest(Equilibration(make_system(A, np.zeros(A.shape[0], A.dtype)), True))


class Factors:
    """Of the matrix of a test. It raises what `LU` raises.

    Those that are `plain` are SciPy's: SuperLU's, of the matrix as it is, in the type `dtype`.
    """

    def __init__(
        self, test: WeightedTest, is_plain: bool, dtype: Any = None, memory: float = np.inf
    ) -> None:
        self._test, matrix = test, test.A.matrix
        self._dtype = np.dtype(dtype or matrix.dtype)
        self._scaling: Scaling | None = None
        if is_plain:
            self._solve = superlu.factor(matrix.astype(self._dtype, copy=False)).solve
            return
        test.equilibration.measure()
        system, self._scaling = test.equilibration.system, test.equilibration.scaling
        symbolic = Structure(system.A, system.weights).symbolic if has_many_rows(matrix) else None
        self._solve = LU(system.A.matrix, symbolic=symbolic, memory=memory).solve

    def solve(self, b: np.ndarray) -> np.ndarray:
        """For the columns of b, in one pass over the factors."""
        if b.dtype.kind == "c" and self._dtype.kind != "c":
            return by_parts(self.solve, b)
        scaled = self._scaling.rows[:, None] * b if self._scaling else b
        scaled = scaled.astype(self._dtype, copy=False)
        x = self._solve(scaled[:, 0].copy())[:, None] if b.shape[1] == 1 else self._solve(scaled)
        return self._scaling.columns[:, None] * x if self._scaling else x

    def correct(self, answers: list[Refinement]) -> list[Correction]:
        loads = np.array([each.load for each in answers]).T
        with np.errstate(all="ignore"):  # the residual will show it
            steps = np.ascontiguousarray(self.solve(loads).T, loads.dtype)
        return [Correction(step, step) for step in steps]

    @cached_property
    def are_regular(self) -> bool:
        """Whether refinement converges for a load that excites every mode of A."""
        A = self._test.A
        load = term_sizes(A, np.ones(A.space.rows)) * (1 + random_vector(A, seed=2))
        if not 0 < (norm := A.space.norm(load)) < np.inf:
            return False
        refine([trial := Refinement(self._test, load, _TRIAL_RTOL * norm)], self.correct)
        return trial.is_accurate


def regular_factors(
    test: WeightedTest, kinds: list[bool], memory: float = np.inf
) -> Iterator[Factors]:
    """Each plain or not, if they exist and prove A regular."""
    for is_plain in kinds:
        try:
            factors = Factors(test, is_plain, memory=memory)
        except validation.UnsuitableError:
            continue
        if factors.are_regular:
            yield factors
