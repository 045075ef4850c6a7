"""The order of the unknowns inside a solver. A mesher's own makes every product miss the cache."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from randgs.graph.matching import structural_defect
from randgs.graph.ordering import local_order, mean_distance, permuted, places_of
from randgs.linear.solution import Solution
from randgs.operators.base import Operator
from randgs.operators.system import System, checked_operators


class Numbering:
    """The solver's unknown i is the caller's `order[i]`. None stands for the caller's order."""

    def __init__(self, A: Operator, may_reorder: bool) -> None:
        self.order = local_order(A.matrix) if may_reorder and A.is_sparse else None

    def serves(self, A: Operator, before: Operator) -> bool:
        """Whether it orders A about as well as the matrix `before`, which is in its order."""
        if not (A.is_sparse and before.is_sparse and A.matrix.nnz):
            return True
        places = None if self.order is None else self._places
        return (
            mean_distance(A.matrix, places)
            <= 2 * mean_distance(before.matrix) + len(A.matrix.indptr) / 100
        )

    @cached_property
    def _places(self) -> np.ndarray:
        return places_of(self.order)  # type: ignore[arg-type]

    def inward(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.order is None else rows.take(self.order, axis=0)

    def operator(self, A: Operator, is_copied: bool) -> Operator:
        """A in the solver's order. If it `is_copied`, it shares no memory with the caller's."""
        if self.order is None and not (is_copied and A.matrix is not None):
            return A
        matrix = A.matrix.copy() if self.order is None else permuted(A.matrix, self.order)
        return checked_operators(matrix, None, None)[0]

    def system(self, given: System) -> System:
        """Its A is in the solver's order already."""
        x0 = None if given.x0 is None else self.inward(given.x0)
        return replace(given, b=self.inward(given.b), x0=x0)

    def outward(self, solution: Solution, A: Operator) -> Solution:
        """x in the caller's order, and a defect that names the caller's rows."""
        if self.order is None:
            return solution
        x = np.empty_like(solution.best)
        x[self.order] = solution.best
        defect = solution.defect
        if defect:
            defect = structural_defect(permuted(A.matrix, self._places)) or defect
        return replace(solution, x=x, defect=defect)
