"""Corrections by complete factors, which have the last word where nothing else is accurate."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from randgs import validation
from randgs.direct import lu, superlu
from randgs.direct.factors import Factors
from randgs.direct.symbolic import has_many_rows
from randgs.linear.backward_error import WeightedTest
from randgs.linear.estimate import Correction
from randgs.linear.refinement import Refinement, refine
from randgs.operators.composed import Scaled
from randgs.operators.magnitudes import random_vector, term_sizes
from randgs.operators.system import make_system
from randgs.precondition.structure import Structure
from randgs.scaling.equilibration import Equilibration

_TRIAL_RTOL = 1e-6


def judge_of(A: Any) -> WeightedTest:
    """For a matrix, in double precision."""
    A = A.astype(validation.double_type(A.dtype), copy=False)
    return WeightedTest(Equilibration(make_system(A, np.zeros(A.shape[0], A.dtype)), True))


def _equilibrated_factors(test: WeightedTest, memory: float) -> Factors:
    test.equilibration.measure()
    system, scaling = test.equilibration.system, test.equilibration.scaling
    matrix = system.A.matrix
    symbolic = Structure(system.A, system.weights).symbolic if has_many_rows(matrix) else None
    factors = lu.factor(matrix, symbolic=symbolic, memory=memory)
    if scaling is None:
        return factors
    return factors.through(Scaled(factors.inner, scaling.columns, scaling.rows))


def corrections(factors: Factors, answers: list[Refinement]) -> list[Correction]:
    """For all their loads, in one pass over the factors."""
    loads = np.array([each.load for each in answers]).T
    with np.errstate(all="ignore"):  # the residual will show it
        steps = np.ascontiguousarray(factors.solve(loads).T, loads.dtype)
    return [Correction(step, step) for step in steps]


def prove_regular(test: WeightedTest, factors: Factors) -> bool:
    """Whether refinement converges for a load that excites every mode of A."""
    A = test.A
    load = term_sizes(A, np.ones(A.space.rows)) * (1 + random_vector(A, seed=2))
    norm = A.space.norm(load)
    if not 0 < norm < np.inf:
        return False
    trial = Refinement(test, load, _TRIAL_RTOL * norm)
    refine([trial], partial(corrections, factors))
    return trial.is_accurate


def regular_factors(
    test: WeightedTest, kinds: list[bool], memory: float = np.inf
) -> Iterator[Factors]:
    """Each plain or not, if they exist and prove A regular."""
    for is_plain in kinds:
        try:
            factors = (
                superlu.factor(test.A.matrix) if is_plain else _equilibrated_factors(test, memory)
            )
        except validation.UnsuitableError:
            continue
        if prove_regular(test, factors):
            yield factors
