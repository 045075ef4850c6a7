"""A solution that is known beforehand, and the error of a computed one."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from randgs.io.problem import Matrix

# Files round their numbers, to as few as four digits.
STORED_RESIDUAL = 1e-3
ROUNDING_RESIDUAL = 1e-13
_LARGE_ERROR = 1e-3
_HIDDEN_FROM = 100  # times the residual


def relative_residual(A: Matrix, x: np.ndarray, b: np.ndarray) -> float:
    """The true residual, relative to b unless that is zero."""
    with np.errstate(all="ignore"):
        return float(linalg.norm(b - A @ x, check_finite=False) / (linalg.norm(b) or 1))


@dataclass(frozen=True)
class Known:
    x: np.ndarray
    origin: str  # "ones", "matrix" or "file"
    residual: float

    def error(self, x: np.ndarray) -> float:
        return float(linalg.norm(x - self.x, check_finite=False) / linalg.norm(self.x))

    def largest_error(self, x: np.ndarray) -> float:
        return float(abs(x - self.x).max())

    def describe(self) -> str:
        if self.origin == "ones":
            return "the vector of ones"
        return f"the stored solution, whose own residual is {self.residual:.1e}"

    def explain(self, error: float, residual: float) -> str:
        """What to say where `is_hidden` holds."""
        is_in_doubt = self.origin != "ones" and self.residual > residual
        doubt = ", unless the stored solution is the inexact one" if is_in_doubt else ""
        return (
            f"the small residual hides a large error: x is off by {error:.2g} times the "
            f"solution's norm{doubt}. A is ill-conditioned or singular"
        )


def is_hidden(error: float | None, residual: float) -> bool:
    """Whether the error is large, and far above what the residual suggests."""
    return error is not None and error > max(_LARGE_ERROR, _HIDDEN_FROM * residual)
