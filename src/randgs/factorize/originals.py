"""SciPy's own `qr`, `lstsq` and `svd`.

They come from the modules that define them, because `scipy.linalg.qr` may be ours by now.
"""

import numpy as np
from scipy.linalg import find_best_blas_type
from scipy.linalg._basic import lstsq
from scipy.linalg._decomp_qr import qr
from scipy.linalg._decomp_svd import svd

__all__ = ["lstsq", "qr", "svd", "working_type"]


def working_type(*arrays: np.ndarray) -> np.dtype:
    """The type that they compute in. Short integers count as single precision."""
    return find_best_blas_type(arrays)[1]
