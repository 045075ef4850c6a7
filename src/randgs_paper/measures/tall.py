"""Reductions of tall matrices to small ones. No float64 copy of a tall matrix is ever made."""

import numpy as np
from scipy import linalg

from randgs.kernels.tall import transform
from randgs_paper.measures import leading

# Rounding in XᴴX changes cond(X) by about cond(X)² · 1e-16 of itself.
_CHOLESKY_LIMIT = 1e6
# Below this error, ‖Q_i R_i‖ is ‖W_i‖ to as many digits, and saves a pass over W.
_SMALL_ERROR = 1e-3

_ROWS_PER_BLOCK = 2048
_HOUSEHOLDER_PANEL = 32


def triangular_factor(X: np.ndarray) -> np.ndarray:
    """The R of X = QR. Its leading blocks have the singular values of X's leading columns.

    It takes the cheapest way that is accurate: Cholesky up to cond(X) = 1e6, a second pass
    preconditioned by the shifted Cholesky factor up to about 1e12, and Householder beyond.
    """
    gram = _gram(X)
    if (factor := _accurate_cholesky(gram)) is not None:
        return factor
    identity = np.eye(len(gram))
    shift = 4 * np.trace(gram).real / _CHOLESKY_LIMIT**2
    if (rough := _accurate_cholesky(gram + np.diag(np.full(len(gram), shift)))) is not None:
        preconditioned = _gram(X, leading.right_divide(identity, rough))
        if (correction := _accurate_cholesky(preconditioned)) is not None:
            return correction @ rough
    return householder_factor(X)


def factorization_errors(
    W: np.ndarray, Q: np.ndarray, R: np.ndarray, q_factor: np.ndarray
) -> np.ndarray:
    """‖W_i − Q_i R_i‖₂ / ‖W_i‖₂ for every i, given `triangular_factor(Q)`."""
    with np.errstate(invalid="ignore"):
        errors = leading.norms_from_gram(_gram(Q, R, minus=W))
        norms = leading.norms(q_factor @ R)
    if not (np.isfinite(norms) & (errors <= _SMALL_ERROR * norms)).all():
        norms = leading.norms_from_gram(_gram(W))
    return errors / np.where(norms > 0, norms, 1.0)


def product_norms(X: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """The norm of each column of X times an upper triangular matrix."""
    return np.sqrt(_gram(X, triangle).diagonal().real)


def _double_type(X: np.ndarray) -> np.dtype:
    return np.result_type(X.dtype, np.float64)


def _gram(
    X: np.ndarray, triangle: np.ndarray | None = None, minus: np.ndarray | None = None
) -> np.ndarray:
    """YᴴY for Y = X triangle - minus."""
    with np.errstate(invalid="ignore", over="ignore"):
        return transform(X, triangle, minus=minus, gram=True, dtype=_double_type(X))


def _accurate_cholesky(gram: np.ndarray) -> np.ndarray | None:
    try:
        factor = linalg.cholesky(gram)
    except (linalg.LinAlgError, ValueError):  # not definite, or not finite
        return None
    return factor if np.linalg.cond(factor) < _CHOLESKY_LIMIT else None


def householder_factor(X: np.ndarray) -> np.ndarray:
    """The R of X = QR, backward stable whatever cond(X) is."""
    m = X.shape[1]
    factor = np.zeros((m, m), dtype=_double_type(X), order="F")
    tpqrt = linalg.get_lapack_funcs("tpqrt", (factor,))
    for start in range(0, len(X), _ROWS_PER_BLOCK):
        block = X[start : start + _ROWS_PER_BLOCK].astype(factor.dtype, order="F")
        factor = tpqrt(0, min(m, _HOUSEHOLDER_PANEL), factor, block, overwrite_b=True)[0]
    return factor
