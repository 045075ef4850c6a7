"""The iterations.

`Solver` takes the first that suits A, and hands over to the next when one fails. That ends with
GMRES-DR, which suits any A. Plain GMRES runs where the caller has fixed its restart or its process.
"""

from randgs.krylov.bicgstab import BiCGStab
from randgs.krylov.cg import ConjugateGradients
from randgs.krylov.gmres import GMRES
from randgs.krylov.gmres_dr import DeflatedGMRES
from randgs.krylov.iteration import Iteration

ITERATIONS: dict[str, type[Iteration]] = {
    "CG": ConjugateGradients,
    "BiCGStab": BiCGStab,
    "GMRES-DR": DeflatedGMRES,
    "GMRES": GMRES,
}
