"""Randomized Gram-Schmidt: GMRES, tall QR and eigenvalues."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from randgs.eigen.eigs import eigs
    from randgs.io import fetch_matrix, read_matrix
    from randgs.krylov.arnoldi import arnoldi
    from randgs.krylov.gmres import gmres
    from randgs.krylov.ilu0 import ilu0
    from randgs.krylov.restarts import Reason
    from randgs.krylov.solve import Solution, solve
    from randgs.orthogonalize.basis import Basis
    from randgs.orthogonalize.certification import Certificate, certify
    from randgs.orthogonalize.factorization import Factorization, gram_schmidt
    from randgs.orthogonalize.qr import qr
    from randgs.sketches import SRHT, Gaussian, Rademacher, SparseSign

__version__ = "0.1.0"

__all__ = [
    "SRHT",
    "Basis",
    "Certificate",
    "Factorization",
    "Gaussian",
    "Rademacher",
    "Reason",
    "Solution",
    "SparseSign",
    "arnoldi",
    "certify",
    "eigs",
    "fetch_matrix",
    "gmres",
    "gram_schmidt",
    "ilu0",
    "qr",
    "read_matrix",
    "solve",
]

# Names load at first use, so that the command's help and the workflow's planning need no Numba.
_MODULES = {
    "io": ("fetch_matrix", "read_matrix"),
    "krylov.arnoldi": ("arnoldi",),
    "eigen.eigs": ("eigs",),
    "krylov.gmres": ("gmres",),
    "krylov.ilu0": ("ilu0",),
    "krylov.restarts": ("Reason",),
    "krylov.solve": ("Solution", "solve"),
    "orthogonalize.basis": ("Basis",),
    "orthogonalize.certification": ("Certificate", "certify"),
    "orthogonalize.factorization": ("Factorization", "gram_schmidt"),
    "orthogonalize.qr": ("qr",),
    "sketches": ("SRHT", "Gaussian", "Rademacher", "SparseSign"),
}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> Any:
        if name in ("io", "sketches"):
            return importlib.import_module(f"{__name__}.{name}")
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
