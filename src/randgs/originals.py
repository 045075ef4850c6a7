"""SciPy's own forms of the functions that we stand in for.

They come from the modules that define them, which `patch_scipy` leaves alone.
"""

import contextlib
from typing import Any

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy.linalg import find_best_blas_type
from scipy.linalg._basic import lstsq
from scipy.linalg._decomp_qr import qr
from scipy.linalg._decomp_svd import svd
from scipy.sparse.linalg._dsolve.linsolve import factorized, spilu, splu, spsolve
from scipy.sparse.linalg._eigen.arpack.arpack import eigs, eigsh
from scipy.sparse.linalg._expm_multiply import expm_multiply
from scipy.sparse.linalg._isolve.iterative import gmres

__all__ = [
    "SINCE_1_18",
    "eigs",
    "eigsh",
    "expm_multiply",
    "factorized",
    "funm_multiply_krylov",
    "gmres",
    "lstsq",
    "qr",
    "spilu",
    "splu",
    "spsolve",
    "svd",
    "working_type",
]

funm_multiply_krylov: Any = None
with contextlib.suppress(ImportError):  # it came with SciPy 1.17
    from scipy.sparse.linalg import _funm_multiply_krylov

    funm_multiply_krylov = _funm_multiply_krylov.funm_multiply_krylov

# That version rewrote `qr`, `lstsq` and `svd`, and some of their results took another form.
SINCE_1_18 = NumpyVersion(scipy.__version__) >= "1.18.0.dev0"


def working_type(array: np.ndarray) -> np.dtype:
    """The type that `qr` and `svd` compute in. Short integers count as single precision."""
    return find_best_blas_type([array])[1]
