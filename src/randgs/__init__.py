"""Randomized Gram-Schmidt: linear systems, eigenvalues, matrix functions and tall matrices."""

import importlib
import os
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from randgs.eigen.eigs import eigs
    from randgs.eigen.eigsh import eigsh
    from randgs.factorize.certification import Certificate
    from randgs.factorize.certify import certify
    from randgs.factorize.factorization import Factorization, gram_schmidt
    from randgs.factorize.lstsq import lstsq
    from randgs.factorize.qr import qr
    from randgs.factorize.svd import svd
    from randgs.functions.expm import expm_multiply
    from randgs.functions.funm import funm_multiply_krylov
    from randgs.io import fetch_matrix, read_matrix
    from randgs.krylov.arnoldi import arnoldi
    from randgs.krylov.progress import Reason
    from randgs.linear.gmres import gmres
    from randgs.linear.solution import Solution
    from randgs.linear.solve import solve
    from randgs.linear.solver import Solver
    from randgs.linear.splu import factorized, splu
    from randgs.linear.spsolve import spsolve
    from randgs.orthogonalize.basis import Basis
    from randgs.patch import patch_scipy
    from randgs.precondition.ilu0 import ilu0
    from randgs.precondition.multigrid.operator import multigrid
    from randgs.sketches import SRHT, Gaussian, Rademacher, SparseSign

__version__ = "0.2.0"

__all__ = [
    "SRHT",
    "Basis",
    "Certificate",
    "Factorization",
    "Gaussian",
    "Rademacher",
    "Reason",
    "Solution",
    "Solver",
    "SparseSign",
    "arnoldi",
    "certify",
    "eigs",
    "eigsh",
    "expm_multiply",
    "factorized",
    "fetch_matrix",
    "funm_multiply_krylov",
    "gmres",
    "gram_schmidt",
    "ilu0",
    "lstsq",
    "multigrid",
    "patch_scipy",
    "qr",
    "read_matrix",
    "solve",
    "splu",
    "spsolve",
    "svd",
]

# Names load at first use, so that the command's help and the workflow's planning need no Numba.
_MODULES = {
    "io": ("fetch_matrix", "read_matrix"),
    "krylov.arnoldi": ("arnoldi",),
    "eigen.eigs": ("eigs",),
    "eigen.eigsh": ("eigsh",),
    "functions.expm": ("expm_multiply",),
    "functions.funm": ("funm_multiply_krylov",),
    "linear.gmres": ("gmres",),
    "precondition.ilu0": ("ilu0",),
    "precondition.multigrid.operator": ("multigrid",),
    "linear.splu": ("factorized", "splu"),
    "linear.spsolve": ("spsolve",),
    "patch": ("patch_scipy",),
    "krylov.progress": ("Reason",),
    "linear.solution": ("Solution",),
    "linear.solve": ("solve",),
    "linear.solver": ("Solver",),
    "orthogonalize.basis": ("Basis",),
    "factorize.certification": ("Certificate",),
    "factorize.certify": ("certify",),
    "factorize.factorization": ("Factorization", "gram_schmidt"),
    "factorize.lstsq": ("lstsq",),
    "factorize.qr": ("qr",),
    "factorize.svd": ("svd",),
    "sketches": ("SRHT", "Gaussian", "Rademacher", "SparseSign"),
}

# Two threads that enter Numba's circular imports by different doors would find half-made modules.
_loading = threading.RLock()


def _load(module: str, name: str | None = None) -> Any:
    with _loading:
        loaded = importlib.import_module(f"{__name__}.{module}")
        return loaded if name is None else getattr(loaded, name)


def _renew_lock() -> None:
    """The thread that held it is not in a forked child."""
    global _loading
    _loading = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> Any:
        if name in ("io", "sketches"):
            return _load(name)
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = _load(module, name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
