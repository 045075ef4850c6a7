"""From a goal to checked pairs, or to an error that says what to try."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from randgs import validation
from randgs.eigen.check import Check, Fault
from randgs.eigen.krylov_schur import KrylovSchur
from randgs.eigen.projection import EigenGoal
from randgs.eigen.spectral import Pencil
from randgs.orthogonalize.settings import Settings

_TIGHTENINGS = (1, 1e-3, 0)  # of the iteration's tolerance, while pairs fail their check


class NoConvergence(ArpackNoConvergence):
    """`eigenvalues` and `eigenvectors` hold the pairs that did converge."""

    def __init__(self, message: str, eigenvalues: np.ndarray, eigenvectors: np.ndarray) -> None:
        super().__init__(message, eigenvalues, eigenvectors)
        self.args = (message,)  # without the base class's "ARPACK error"

    def __reduce__(self) -> tuple:
        return type(self), (self.args[0], self.eigenvalues, self.eigenvectors)


@dataclass(frozen=True)
class Found:
    """The pairs that passed their check, best first."""

    values: np.ndarray
    vectors: np.ndarray
    is_complete: bool  # a search has shown that no better value is left
    cycles: int
    advice: str

    def require(self, count: int, which: str) -> None:
        """Raise if there are fewer pairs, and warn the solver's caller if better ones may exist."""
        if len(self.values) < count:
            found = f"{len(self.values)} of {count} eigenpairs converged in {self.cycles} cycles"
            raise NoConvergence(f"{found}: {self.advice}", self.values, self.vectors)
        if not self.is_complete:
            warnings.warn(
                "these eigenpairs are accurate, but others may rank higher for "
                f"which={which!r}: the search for them ended undecided. Raise ncv or "
                "maxiter, or for values inside the spectrum pass a sigma, with which='LM'",
                RuntimeWarning,
                stacklevel=3,
            )


def checked_pairs(
    pencil: Pencil, goal: EigenGoal, check: Check, settings: Settings, start: np.ndarray | None
) -> Found:
    asked = pencil.tol
    try:
        for pencil.tol in dict.fromkeys([asked * share for share in _TIGHTENINGS]):
            ritz = KrylovSchur(pencil, goal, pencil.space, pencil.dtype, settings).run(start)
            values, faults = check.eigenvalues(ritz, goal)
            if ritz.locked.missing or not any(faults):
                break
    except validation.NonFiniteError as error:
        raise validation.NonFiniteError("a product with the operator gave NaN or inf") from error
    pencil.tol, locked = asked, ritz.locked
    passed = np.flatnonzero([fault is None for fault in faults])
    if pencil.is_plain:  # the check has moved the values by rounding errors
        passed = passed[pencil.space.agreed(goal.ranking.order, values[passed])]
    values, vectors = values[passed].astype(np.result_type(pencil.dtype, 1j)), ritz.vectors
    if not np.array_equal(passed, range(len(faults))):
        vectors = vectors[:, passed]
    cycles = locked.last_cycles if locked.missing else locked.all_cycles
    return Found(values, vectors, locked.is_complete, cycles, _advice(pencil, faults))


def _advice(pencil: Pencil, faults: list[Fault | None]) -> str:
    shifted = pencil.sigma is not None
    if Fault.INFINITE in faults:
        return "the others are infinite, as M is singular; ask for fewer"
    if Fault.INEXACT in faults:
        culprit = "an operator"
        if pencil.has_callers_inverse:
            culprit = "OPinv" if shifted else "Minv"
        return (
            f"the others fail their true residual, because {culprit} is wrong or inexact; "
            "correct it, or set tol to the accuracy that it has"
        )
    if Fault.SWAMPED in faults and shifted:
        return (
            "the others are lost in the rounding errors of the inverse; choose a sigma that is "
            "about as far from the nearest eigenvalue as the wanted ones are from each other"
            + (". If M is singular they may be infinite: then ask for fewer" if pencil.M else "")
        )
    if Fault.SWAMPED in faults:
        return (
            "the others are lost in the rounding errors of far larger entries; pass a sigma near "
            "the wanted eigenvalues, with which='LM'"
        )
    if shifted:
        return "raise ncv or maxiter, or move sigma nearer to the wanted eigenvalues"
    return "raise ncv or maxiter, or pass a sigma near the wanted eigenvalues, with which='LM'"
