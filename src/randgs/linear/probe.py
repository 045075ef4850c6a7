"""How much error a small residual can hide, from one rough solve of A z = g.

An iteration stops before it finds a mode that b hardly excites. A random g excites the modes that
are many or local. A positive one also excites the level of each region that is hardly held in
place, and takes longer. Where A⁻¹ has no negative entry, its z bounds the error for any residual.
"""

import math
from dataclasses import replace

import numpy as np

from randgs.krylov.progress import Progress, Reason
from randgs.linear.backward_error import WeightedTest
from randgs.linear.estimate import PESSIMISM
from randgs.linear.iterate import iterate
from randgs.linear.setup import Response, Setup
from randgs.linear.steps import Steps
from randgs.operators.magnitudes import random_vector, term_sizes

_GAIN = 0.03
_MOST_LEFT = 0.5  # of the load of any one equation
_MOST_RUNS = 4
_LOOSE = 1e-5  # of its entries: the sum of a field's rows, if it is hardly held in place
_LEAST_EFFORT, _EFFORT = 50, 3  # products: so many, and so many for each one of a solve
_MOST_SOFTENING = 10  # of the slowest modes, from one matrix to another that shares its probe


class Probe:
    """For the solve that takes these `steps`. It runs once for each A, unless it `is_spared`."""

    def __init__(self, setup: Setup, test: WeightedTest, steps: Steps) -> None:
        self._setup, self._steps, self._test = setup, steps, test
        self.is_spared = self._needs_positive_load = False

    def expect_start(self) -> None:
        """Its residual is smooth, unlike that of an iteration. So it takes a positive load."""
        self._needs_positive_load = True
        if self._setup.response and not self._setup.response.is_positive:
            self._setup.response = None

    def bound(self, residual: np.ndarray) -> np.ndarray | None:
        """The most error that it can hide. Exact factors need no bound, since they miss no mode."""
        setup = self._setup
        if setup.response and setup.response.is_stale:
            setup.response = self._inherited(setup.response)
        if not (setup.response or setup.is_exact):
            setup.response = self._response() if setup.may_probe else None
            self.is_spared = setup.response is None
        if not setup.response:
            return None
        # If it took exact factors to solve for the probe, x may well be as far off as it can be.
        # So may one whose slow modes have defeated multigrid, since ILU(0) hardly sees those.
        caution = PESSIMISM if setup.is_exact or setup.has_lost_coarse_levels else 1
        return caution * setup.response.amplification * abs(residual)

    def _energy(self, z: np.ndarray) -> float:
        return abs(self._test.space.dot(z, self._test.A(z)))

    def _inherited(self, earlier: Response) -> Response | None:
        """It serves as long as the earlier preconditioner does, unless z has become much softer."""
        kept = self._setup.kept.earlier
        if not (kept and kept.debt < math.inf and earlier.z.dtype == self._test.dtype):
            return None
        is_alike = earlier.energy < _MOST_SOFTENING * self._energy(earlier.z)
        return earlier._replace(is_stale=False) if is_alike else None

    def _response(self) -> Response | None:
        """It holds NaN if there seems to be no z. None stands for the caller's limit."""
        setup, steps, equilibration = self._setup, self._steps, self._test.equilibration
        setup.climb_for(equilibration.system)  # a start may have needed no iteration so far
        system, scaling = equilibration.system, equilibration.scaling
        A, space, ones = system.A, system.space, np.ones(system.space.rows)
        sizes = np.maximum(term_sizes(A, ones), np.finfo(A.working).tiny)
        is_positive = self._needs_positive_load or self._may_have_loose_regions(sizes)
        load = random_vector(A, seed=2)
        # The mean of a load may have no solution in a floating body, or among constraints.
        if is_positive and not equilibration.is_floating:
            load += np.sign(A.main_diagonal.real) if self._test.is_exact else 1
        load *= sizes
        setup.most_steps = max(setup.most_steps, steps.count)
        norm, z = space.norm(load), np.zeros_like(load)
        effort = _LEAST_EFFORT + _EFFORT * setup.most_steps
        limits = replace(steps.limits, tolerance=_GAIN * norm, effort=effort, steps=math.inf)
        for _ in range(_MOST_RUNS):
            progress = Progress(replace(system, b=load, x0=z), limits, norm)
            reason = iterate(setup, [], progress)
            limits = limits.less(progress)
            steps.limits = replace(steps.limits, products=limits.products)
            if reason is Reason.ITERATION_LIMIT and limits.products < 1:
                return None
            if reason is not Reason.CONVERGED or progress.is_singular:
                return Response(np.nan * ones, True, z, math.inf)
            z, left = progress.best.x, space.largest(abs(progress.best.residual) / sizes)
            if left <= _MOST_LEFT:
                break
            limits = replace(limits, tolerance=progress.best.norm * _MOST_LEFT / left / 2)
        if scaling:
            z, sizes = (scaling.columns * z).astype(z.dtype), sizes / scaling.rows
        return Response(abs(z) / sizes, is_positive, z, self._energy(z))

    def _may_have_loose_regions(self, sizes: np.ndarray) -> bool:
        """Weak links can cut one off. So can coefficients that fall gradually, and a drift."""
        equilibration, fields = self._test.equilibration, self._test.fields
        if (
            equilibration.scaling
            or not self._test.is_exact
            or min(self._setup.facts.structure.asymmetry)
        ):
            return True
        A = equilibration.system.A
        labels = np.zeros(len(sizes), int) if fields is None else fields
        leaks = np.bincount(labels, abs(A(np.ones(len(sizes), A.working))))
        return not A.space.least(bool((leaks >= _LOOSE * np.bincount(labels, sizes)).all()))
