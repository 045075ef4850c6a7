"""What every iteration offers: it advances for a budget of steps, and can go on."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from randgs.krylov.progress import Progress, Reason
from randgs.operators.base import Operator
from randgs.orthogonalize.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options:
    """For an iteration that keeps a basis. `solve` has arguments of these names."""

    settings: Settings
    basis_dtype: Any = None
    restart: int | None = None
    memory: float = math.inf
    flexible: bool = False


class Iteration(ABC):
    """Improves on `progress.best`, with the preconditioner M.

    `residuals` has its own estimate of the residual's norm, at the start and after each step.
    """

    name: str
    has_basis, needs_hermitian = True, False
    # An iteration with a basis says how that was built and how large it was.
    method, length, kept, basis_bytes = "none", 1, 0, 0

    def __init__(self, progress: Progress, M: Operator | None, options: Options) -> None:
        self.progress, self.residuals = progress, [progress.best.norm]
        self.first_cycle = progress.cycles
        self.products_per_step = 1 + (M.degree if M else 0)

    @property
    def steps(self) -> int:
        return len(self.residuals) - 1

    def advance(self, budget: float = math.inf) -> Reason | None:
        """Take about `budget` more steps. It returns None if it can go on after those."""
        goal = len(self.residuals) + budget
        while len(self.residuals) < goal:
            reason = self.step()
            if reason:
                return reason
            self.look_back()
        return None

    def look_back(self) -> None:
        """Keep the present x, if it is the one that the answer will be compared with."""
        progress, norm = self.progress, self.residuals[-1]
        if progress.earlier is None and 0 < norm <= progress.look_back < progress.norms[0]:
            progress.earlier = self.present_x(), norm

    def report(self, norm: float) -> None:
        """Count a step, which has left a residual of about this norm."""
        self.residuals.append(norm)
        self.progress.count_products(self.products_per_step - 1)
        self.progress.count_step(norm)

    @abstractmethod
    def present_x(self) -> np.ndarray:
        """The iterate of the last step."""

    @abstractmethod
    def step(self) -> Reason | None:
        """Take a step and `report` it, or `finish` and say why there is no next one."""

    @abstractmethod
    def finish(self) -> Reason | None:
        """Offer the present x to `progress`. It returns the reason to stop, if that shows one."""
