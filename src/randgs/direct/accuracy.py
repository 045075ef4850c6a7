"""Trial solves, which must prove a factorization that has not pivoted freely."""

import functools
from typing import Any

import numpy as np
import scipy.linalg

from randgs.kernels import csr, magnitudes
from randgs.kernels.hashing import fill_uniform
from randgs.operators.base import Function

_ROUNDINGS = 20  # allowed in the backward error of a solve


def may_refine(dtype: np.dtype) -> bool:
    """In single precision, refinement could lose an eigenvalue as small as the factors' error."""
    return np.finfo(dtype).bits == 64


def accurate_solve(A: Any, plain: Function, dtype: np.dtype) -> Function | None:
    """`plain`, if it solves with the CSR matrix A as stably as factors of this type can.

    Otherwise the same with one step of refinement, or None if even that does not.
    """
    fill_uniform(probe := np.empty(A.shape[0], A.dtype), 0, 0)
    norm = functools.partial(scipy.linalg.norm, check_finite=False)
    allowed = _ROUNDINGS * float(np.finfo(dtype).eps)

    def refined(b: np.ndarray) -> np.ndarray:
        x = plain(b)
        return x + plain(b - A @ x)

    def is_accurate(b: np.ndarray, x: np.ndarray) -> bool:
        terms = magnitudes.multiply(csr.arrays(A), abs(x).astype(float))
        return norm(A @ x - b) <= allowed * norm(terms) < np.inf

    for solve in (plain, refined) if may_refine(dtype) else (plain,):
        # A huge x can hide the errors of the first trial, and huge entries those of the second.
        with np.errstate(all="ignore"):
            if all(is_accurate(b, solve(b)) for b in (probe, A @ probe)):
                return solve
    return None
