"""The eigenpairs that were found, and the error or the warnings that tell of a shortfall."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from randgs.eigen.problem import Eigenproblem
from randgs.eigen.residuals import Cause

TOO_STIFF = (
    "are lost in the rounding errors of A's entries, which are far larger; use double "
    "precision, or a coarser model"
)
FAR_FROM_NORMAL = (
    "are lost in rounding errors, as A is very far from normal; weaken what is one-sided in "
    "it, such as a flow"
)


class NoConvergence(ArpackNoConvergence):
    """`eigenvalues` and `eigenvectors` hold the pairs that did converge."""

    def __init__(self, message: str, eigenvalues: np.ndarray, eigenvectors: np.ndarray) -> None:
        super().__init__(message, eigenvalues, eigenvectors)
        self.args = (message,)  # without the base class's "ARPACK error"

    def __reduce__(self) -> tuple:
        return type(self), (self.args[0], self.eigenvalues, self.eigenvectors)


@dataclass(frozen=True)
class Eigenpairs:
    """The pairs that passed their check or are plainly right, best first."""

    values: np.ndarray
    vectors: np.ndarray
    is_complete: bool  # a search has shown that no better value is left
    cycles: int
    causes: set[Cause]  # of the failed checks, in these pairs or in those left out
    advice: str
    error: float  # the largest relative one among the values that failed their check

    @property
    def quality(self) -> tuple[int, float]:
        """More pairs are better, and then more accurate ones."""
        return len(self.values), -self.error

    def require(self, count: int, which: str) -> None:
        """Raise if there are fewer pairs, and warn the solver's caller of any other shortfall."""
        if len(self.values) < count:
            found = f"{len(self.values)} of {count} eigenpairs converged in {self.cycles} cycles"
            advice = f"the others {self.advice}" if self.causes else self.advice
            raise NoConvergence(f"{found}: {advice}", self.values, self.vectors)
        if self.error:
            message = (
                f"these eigenpairs reached a relative accuracy of only about {self.error:.0e}. "
                f"Beyond that, they {self.advice}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        if not self.is_complete:
            message = (
                "these eigenpairs are accurate, but others may rank higher for "
                f"which={which!r}: the search for them ended undecided. Raise ncv or "
                "maxiter, or for values inside the spectrum pass a sigma, with which='LM'"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=4)


def advice_for(problem: Eigenproblem, causes: set[Cause]) -> str:
    """What is wrong with the pairs that failed their check, if any did, and what to try."""
    is_shifted = problem.sigma is not None
    if Cause.INFINITE in causes:
        return "are infinite, as M is singular; ask for fewer"
    if Cause.INEXACT_OPERATOR in causes:
        culprit = "an operator" if problem.inverse is None else "OPinv" if is_shifted else "Minv"
        return (
            f"fail their true residual, because {culprit} is wrong or inexact; "
            "correct it, or set tol to the accuracy that it has"
        )
    if causes and is_shifted:
        return (
            "are lost in the rounding errors of the inverse; choose a sigma that is "
            "about as far from the nearest eigenvalue as the wanted ones are from each other"
            + (". If M is singular they may be infinite: then ask for fewer" if problem.M else "")
        )
    if causes:
        return (
            "are lost in the rounding errors of far larger entries; pass a sigma near "
            "the wanted eigenvalues, with which='LM'"
        )
    if is_shifted:
        return "raise ncv or maxiter, or move sigma nearer to the wanted eigenvalues"
    return "raise ncv or maxiter, or pass a sigma near the wanted eigenvalues, with which='LM'"
