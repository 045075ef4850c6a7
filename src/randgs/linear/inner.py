"""Choosing and building the inner stage of a solve."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from randgs.kernels.hashing import fill_uniform
from randgs.krylov.system import System
from randgs.linear import fused
from randgs.linear.costs import KEPT_SHARE, PER_SLICED_ENTRY, Costs
from randgs.linear.forecast import Track
from randgs.linear.polynomial import Polynomial, gmres_roots
from randgs.orthogonalize.settings import Settings
from randgs.validation import NonFiniteError

_DEGREES = (6, 8, 11, 15, 20, 26, 33, 41, 50, 62, 78, 100)
_SHORTEST_CYCLE, _USUAL_CYCLE, _LONGEST_CYCLE = 12, 80, 200
_SLICED_SHARE = 0.3  # of the cost of a product in compressed rows, until the slices are counted
_PRODUCTS_TO_REORDER = 200
_TRIAL_SHARE = 0.1  # of the cost of building
_MOST_PROBE = 1.5  # the residual that a sound polynomial leaves of a random vector


class InnerStages:
    """Makes ever higher polynomials for one system: in single precision, until that fails.

    `memory` is for their vectors and slices, and for the outer basis.
    """

    def __init__(self, system: System, costs: Costs, settings: Settings, memory: float) -> None:
        self._system, self.costs, self._memory = system, costs, memory
        self._settings = replace(settings, may_stop_early=False, sketch="srht", sketch_size=None)
        self._can_slice, wide = fused.fits_slices(system), system.b.dtype
        narrow = np.dtype("F" if wide.kind == "c" else "f") if self._can_slice else wide
        self._types = list(dict.fromkeys([narrow, wide]))  # that have not failed
        self._fused: fused.Fused | None = None  # in the first of them
        self._least_degree = 0
        self._entries = system.A.matrix.nnz * (1 + bool(system.M)) if self._can_slice else 0

    def widen(self) -> bool:
        """Give up the present type. False if no other is left."""
        self._types, self._fused, self._least_degree = self._types[1:], None, 0
        return bool(self._types)

    def next_cost(self, products: float, columns: float, spent: float) -> float:
        """Of solving with the next polynomial what plain GMRES would in so many products.

        It is infinite until enough was `spent` that a wrong forecast costs little in comparison.
        """
        cost, degree = self._best(products, columns)
        if not degree or spent < _TRIAL_SHARE * self._building_cost(degree):
            return math.inf
        if self._can_slice and self._has_chains:  # known before a cycle is left for nothing
            self._give_up_slices()
            return self.next_cost(products, columns, spent)
        return cost

    def build_next(
        self, products: float, columns: float, most_cost: float
    ) -> tuple[Track | None, float]:
        """The polynomial for that, unless it is unstable or would cost more; and what was spent."""
        spent = 0.0
        while self._types:
            self._fused = self._fused or self._make_fused(products)
            cost, degree = self._best(products, columns)  # now with the true cost of a pass
            if cost >= most_cost:
                break
            spent += self._building_cost(degree)
            if polynomial := self._polynomial(self._fused, degree):
                self._least_degree, passes = 2 * degree, polynomial.degree
                return Track(polynomial, self._cycle_length(passes), self._step(passes)), spent
            self.widen()
        return None, spent

    def _make_fused(self, products: float) -> fused.Fused:
        may_reorder = products >= _PRODUCTS_TO_REORDER
        if self._can_slice and (made := fused.sliced(self._system, self._types[0], may_reorder)):
            return made
        self._give_up_slices()
        return fused.ByCalls(self._system, self._pass_cost())

    @cached_property
    def _has_chains(self) -> bool:
        return fused.has_chains(self._system, self._types[0])

    def _give_up_slices(self) -> None:
        self._can_slice, self._types, self._entries = False, self._types[-1:], 0

    def _pass_cost(self) -> float:
        if self._fused:
            return self._fused.cost
        if self._can_slice:
            return _SLICED_SHARE * self.costs.product
        return self.costs.product + 5000 + 6 * self.costs.column

    def _step(self, degree: int) -> float:
        """The cost of an outer step's products."""
        return self.costs.product + degree * self._pass_cost()

    def _free_row_bytes(self) -> float:
        guess = (self._types[0].itemsize + 4) * (self._entries + 4 * self.costs.rows)
        return (self._memory - (self._fused.nbytes if self._fused else guess)) / self.costs.rows

    def _cycle_length(self, degree: int) -> int:
        """A cycle may grow until its pass over Q costs as much as the rest of a step."""
        costs, wide = self.costs, self._system.b.itemsize
        balanced = costs.steps(0, 1, self._step(degree)) / costs.column
        row_bytes = costs.itemsize + self._types[0].itemsize + 2 * KEPT_SHARE * wide
        fitting = self._free_row_bytes() / row_bytes - 2
        return int(min(max(balanced, _USUAL_CYCLE), _LONGEST_CYCLE, fitting, costs.dimension // 2))

    def _building_cost(self, degree: int) -> float:
        narrow = replace(self.costs, itemsize=self._types[0].itemsize)
        slicing = 0 if self._fused else PER_SLICED_ENTRY * self._entries
        small = slicing + 2e6 + 4 * degree**3
        return narrow.steps(0, degree, self._pass_cost()) + 2 * self._step(degree) + small

    def _best(self, products: float, columns: float) -> tuple[float, int]:
        """The least cost, and the degree that has it. Plain GMRES has so many `columns` by now."""
        options = [(math.inf, 0)]
        # While the basis costs less than a pass there is little to save, and early forecasts err.
        if not self._types or self.costs.steps(columns, 1, 0) < self._pass_cost():
            return options[0]
        most = min(self._free_row_bytes() / self._types[0].itemsize, self.costs.dimension / 8)
        for degree in _DEGREES:
            length = self._cycle_length(degree)
            if self._least_degree <= degree < most and length >= _SHORTEST_CYCLE:
                steps = 1.5 + products * (1.15 + degree / 300) / degree  # a polynomial wastes some
                outer = self.costs.cycles(steps, length, self._step(degree))
                options.append((self._building_cost(degree) + outer, degree))
        return min(options)

    def _polynomial(self, passes: fused.Fused, degree: int) -> Polynomial | None:
        space, probe = self._system.space, np.empty_like(self._system.b)
        seed = int(space.generator(self._settings.rng).integers(2**62))
        fill_uniform(probe, seed, space.first_row)
        roundoff = float(np.finfo(passes.work.dtype).eps)
        with np.errstate(all="ignore"), contextlib.suppress(NonFiniteError, np.linalg.LinAlgError):
            for roots in gmres_roots(passes, probe, degree, self._settings):
                if len(self._types) > 1 and abs(roots).min() < 10 * roundoff * abs(roots).max():
                    break  # the small ones are lost in the rounding of the large ones
                fill_uniform(probe, seed + 1, space.first_row)
                if self._is_sound(polynomial := Polynomial(passes, roots), probe):
                    return polynomial
                passes.work[:] = 0  # which may hold NaN
        passes.work[:] = 0
        return None

    def _is_sound(self, polynomial: Polynomial, probe: np.ndarray) -> bool:
        system, direction = self._system, np.empty_like(polynomial.fused.work[0])
        polynomial.direction(probe, direction)
        polynomial.fused.expand(direction, z := np.empty_like(probe))
        return system.space.norm(probe - system.A(z)) <= _MOST_PROBE * system.space.norm(probe)
