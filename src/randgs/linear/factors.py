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


def _structure(test: WeightedTest) -> Structure:
    test.equilibration.measure()
    return Structure(test.equilibration.system.A, test.equilibration.system.weights)


def _in_given_units(test: WeightedTest, factors: Factors) -> Factors:
    scaling = test.equilibration.scaling
    return (
        factors.through(Scaled(factors.inner, scaling.columns, scaling.rows))
        if scaling
        else factors
    )


def _equilibrated_factors(test: WeightedTest, memory: float) -> Factors:
    of = _structure(test)
    symbolic = of.symbolic if has_many_rows(of.A.matrix) else None
    return _in_given_units(test, lu.factor(of.A.matrix, symbolic=symbolic, memory=memory))


def unproved_equilibrated(test: WeightedTest, is_repeated: bool) -> Factors | None:
    """The cheapest factors of the equilibrated A. Raised pivots would slow down repeated solves."""
    symbolic = _structure(test).symbolic
    if is_repeated and symbolic.is_symmetric and symbolic.has_early_zeros:
        symbolic = symbolic.with_delayed_pivots()
    factors = next(lu.unproved_factors(symbolic), None)
    return factors and _in_given_units(test, factors)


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
