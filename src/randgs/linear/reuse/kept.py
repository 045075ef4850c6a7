"""A preconditioner that outlives the matrix that it was built for."""

import math
from typing import Any

import numpy as np

from randgs.direct.symbolic import Symbolic
from randgs.linear.facts import Earlier
from randgs.linear.reuse.backoff import Backoff
from randgs.operators.base import Operator
from randgs.operators.magnitudes import row_sizes
from randgs.scaling.equilibration import Scaling, rescaled

_MOST_SPREAD = 30  # of the changes to the diagonal, which is about the condition that they cause


class Keeper:
    """Holds the last preconditioner that was dear to build, and the `symbolic` work of an LU.

    Once its matrix has changed, `earlier` is what the ladder is told of it.
    """

    _M: Operator | None
    _facts: Earlier

    def __init__(self) -> None:
        self.symbolic: Symbolic | None = None
        self._backoff = Backoff(2)
        self._was_tried = self._has_served = False  # since its matrix has changed
        self.drop()

    def keep(
        self,
        M: Operator,
        scaling: Scaling | None,
        facts: Earlier,
        matrix: Any,
        symbolic: Symbolic | None,
    ) -> None:
        """M is for the caller's `matrix`, once that has this `scaling`."""
        if self._was_tried and facts.recipe.stale is not self._facts.recipe.stale:
            self._backoff = Backoff(2)  # an old multigrid's failure says nothing of old factors
        elif self._was_tried and not self._has_served:
            self._backoff.fail()
        self._was_tried = self._has_served = False
        self._M, self._scaling, self._facts = M, scaling, facts
        self.symbolic, self._pivots = symbolic or self.symbolic, _some_pivots(matrix)

    def drop(self) -> None:
        self._M = None
        self._is_stale = self._is_new_matrix = False
        self._stale_digit_cost = 0.0  # in the first solve after its matrix had changed

    def turn_stale(self, matrix: Any) -> None:
        """The matrix has changed. If that is by much, or old ones have failed lately, renew it."""
        is_paused = self._M and not self._is_stale and self._backoff.sits_out()
        if self._M and (is_paused or _is_far(_some_pivots(matrix), self._pivots)):
            self._facts = self._facts._replace(debt=math.inf)
        self._is_stale = self._is_new_matrix = self._M is not None

    @property
    def earlier(self) -> Earlier | None:
        return self._facts if self._is_stale else None

    @property
    def nbytes(self) -> float:
        return self._M.nbytes if self._M else 0.0

    def for_scaling(self, scaling: Scaling | None) -> Operator:
        """The preconditioner, for a matrix that has been equilibrated anew."""
        assert self._M
        self._was_tried = True
        return rescaled(self._M, self._scaling, scaling)

    def settle(self, cost: float, digits: float) -> None:
        """A run has gained these digits. Add what a new set-up would have saved."""
        if not self._M:
            return
        if not self._is_stale:
            if digits >= 2:
                self._facts = self._facts._replace(digit_cost=cost / digits)
            return
        self._backoff.succeed()
        self._has_served = True
        self._stale_digit_cost = self._stale_digit_cost or (cost / digits if digits >= 1 else 0.0)
        # While the matrix keeps changing, a new one too would be stale from the next solve on.
        fair = (self._is_new_matrix and self._stale_digit_cost) or self._facts.digit_cost
        debt = max(0.0, self._facts.debt + cost - fair * max(1, digits))
        self._facts, self._is_new_matrix = self._facts._replace(debt=debt), False


def _some_pivots(matrix: Any) -> np.ndarray:
    """Where the diagonal is zero, the size of the row stands in."""
    rows = np.linspace(0, matrix.shape[0] - 1, 499).astype(int)
    pivots = abs(np.asarray(matrix[rows, rows]).ravel())
    return pivots if pivots.all() else np.where(pivots > 0, pivots, row_sizes(matrix[rows]))


def _is_far(pivots: np.ndarray, earlier: np.ndarray) -> bool:
    """A few rows may change by any amount, since an iteration finds those quickly."""
    is_known = (pivots > 0) & (earlier > 0)
    if not is_known.any():
        return False
    low, high = np.quantile(np.log(pivots[is_known]) - np.log(earlier[is_known]), (0.03, 0.97))
    return high - low > math.log(_MOST_SPREAD)
