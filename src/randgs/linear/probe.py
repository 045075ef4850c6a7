"""How much error a small residual can hide, from one rough solve of A z = g.

An iteration stops before it finds a mode that b hardly excites. A random g excites the modes that
are many or local. A positive one also excites the level of each region that is hardly held in
place, and takes longer. Where A⁻¹ has no negative entry, its z bounds the error for any residual.
"""

import math
from dataclasses import replace

import numpy as np

from randgs.krylov.magnitudes import random_vector, term_sizes
from randgs.krylov.progress import Progress, Reason
from randgs.linear.backward_error import WeightedTest
from randgs.linear.loop import iterate
from randgs.linear.setup import Setup
from randgs.linear.steps import Steps

_GAIN = 0.03
_MOST_LEFT = 0.5  # of the load of any one equation
_MOST_RUNS = 4
_LOOSE = 1e-5  # of its entries: the sum of a field's rows, if it is hardly held in place
_LEAST_EFFORT, _EFFORT = 50, 3  # products: so many, and so many for each one of a solve


class Probe:
    """For the solve that takes these `steps`. It runs once for each A, unless it `is_spared`."""

    def __init__(self, setup: Setup, test: WeightedTest, steps: Steps) -> None:
        self._setup, self._steps, self._test = setup, steps, test
        self.is_spared = self._needs_bound = False

    def expect_start(self) -> None:
        """Its residual is smooth, unlike that of an iteration. So it takes a positive load."""
        self._needs_bound = True
        if not self._setup.has_bound:
            self._setup.amplification = None

    def bound(self, residual: np.ndarray) -> np.ndarray | None:
        """The most error that it can hide. Exact factors need no bound, since they miss no mode."""
        setup = self._setup
        if setup.amplification is None and not setup.is_exact:
            setup.amplification = self._amplification() if setup.may_probe else None
            self.is_spared = setup.amplification is None
        return None if setup.amplification is None else setup.amplification * abs(residual)

    def _amplification(self) -> np.ndarray | None:
        """The error of each unknown over its equation's residual. NaN if there is no such z."""
        setup, steps, equilibration = self._setup, self._steps, self._test.equilibration
        system, scaling = equilibration.system, equilibration.scaling
        A, space, ones = system.A, system.space, np.ones(system.space.rows)
        sizes = np.maximum(term_sizes(A, ones), np.finfo(A.working).tiny)
        # The mean of a load may have no solution in a floating body, or among constraints.
        means = np.sign(A.matrix.diagonal().real) if equilibration.has_entries else ones
        setup.has_bound = self._needs_bound or self._may_have_loose_regions(sizes)
        means = means * (setup.has_bound and not equilibration.is_floating)
        load = (sizes * (means + random_vector(A, seed=2))).astype(A.working)
        setup.most_steps = max(setup.most_steps, steps.count)
        norm, z = space.norm(load), None
        effort = _LEAST_EFFORT + _EFFORT * setup.most_steps
        limits = replace(steps.limits, tolerance=_GAIN * norm, effort=effort, steps=math.inf)
        for _ in range(_MOST_RUNS):
            progress = Progress(replace(system, b=load, x0=z), limits, norm)
            reason = iterate(setup, [], progress)
            limits = limits.less(progress)
            steps.limits = replace(steps.limits, products=limits.products)
            if reason is not Reason.CONVERGED or progress.is_singular:
                break
            z, left = progress.best.x, space.largest(abs(progress.best.residual) / sizes)
            if left <= _MOST_LEFT:
                return abs(z) / sizes * (scaling.rows * scaling.columns if scaling else 1)
            limits = replace(limits, tolerance=progress.best.norm * _MOST_LEFT / left / 2)
        return None if limits.products < 1 else np.nan * ones

    def _may_have_loose_regions(self, sizes: np.ndarray) -> bool:
        """Weak links can cut one off. So can coefficients that fall gradually, and a drift."""
        equilibration, fields = self._test.equilibration, self._test.fields
        if equilibration.scaling or not self._test.is_exact or min(self._setup.structure.asymmetry):
            return True
        A = equilibration.system.A
        sums = A(np.ones(len(sizes), A.working))
        labels = np.zeros(len(sizes), int) if fields is None else fields
        leaks = np.bincount(labels, abs(sums))
        return not A.space.least((leaks >= _LOOSE * np.bincount(labels, sizes)).all())
