"""Extreme singular values of all leading blocks of a small matrix at once."""

import numpy as np
from scipy import linalg

_STEPS_PER_CHECK = 10
_TOLERANCE = 1e-7


def hermitian_norms(matrix: np.ndarray) -> np.ndarray:
    """The norm of every leading block. It is inf from the first column that is not finite."""
    count = _count_leading(np.isfinite(np.triu(matrix)).all(axis=0))
    finite = _largest_eigenvalues(matrix[:count, :count])
    return np.pad(finite, (0, len(matrix) - count), constant_values=np.inf)


def norms_from_gram(gram: np.ndarray) -> np.ndarray:
    """‖X_i‖₂ for every i, from XᴴX."""
    return np.sqrt(hermitian_norms(gram))


def norms(X: np.ndarray) -> np.ndarray:
    """‖X_i‖₂ for every i."""
    with np.errstate(over="ignore", invalid="ignore"):
        return norms_from_gram(X.conj().T @ X)


def extreme_singular_values(factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """σ_min and σ_max of every leading block of an upper triangular matrix."""
    count = _count_regular(factor)
    smallest = np.zeros(len(factor))
    # A leading block of the inverse is the inverse of the leading block.
    inverse = right_divide(np.eye(count), factor[:count, :count])
    smallest[:count] = 1 / norms(inverse)
    return smallest, norms(factor)


def condition_numbers(factor: np.ndarray) -> np.ndarray:
    """cond₂ of every leading block of an upper triangular matrix; inf where it is singular."""
    smallest, largest = extreme_singular_values(factor)
    ratios = np.divide(largest, smallest, out=np.full_like(largest, np.inf), where=smallest > 0)
    return np.maximum(ratios, 1.0)


def right_divide(numerator: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """numerator · factor⁻¹ for upper triangular matrices; inf from a singular column on."""
    count = _count_regular(factor)
    quotient = np.triu(np.full(factor.shape, np.inf, dtype=np.result_type(numerator, factor)))
    quotient[:count, :count] = linalg.solve_triangular(
        factor[:count, :count], numerator[:count, :count].T, trans="T", check_finite=False
    ).T
    return quotient


def _count_leading(flags: np.ndarray) -> int:
    return int(np.cumprod(flags).sum())


def _count_regular(factor: np.ndarray) -> int:
    return _count_leading((np.diag(factor) != 0) & np.isfinite(factor).all(axis=0))


def _largest_eigenvalues(gram: np.ndarray) -> np.ndarray:
    """Lanczos on all leading blocks together, one to a column, until each has converged.

    A step is one matrix product, where a dense solver for each block would cost O(m⁴) in all.
    The Ritz value of largest modulus converges without reorthogonalization.
    """
    m = len(gram)
    scales = np.maximum.accumulate(abs(np.triu(gram)).max(axis=0, initial=0))
    eigenvalues = np.zeros(m)
    active = np.flatnonzero(scales > 0)
    # Masking a column cuts out its block, and scales it so that no square overflows.
    masks = np.triu(np.ones((m, m)))[:, active] / scales[active]
    start = np.random.default_rng(0).standard_normal(masks.shape) * (masks > 0)
    current, previous = start / np.linalg.norm(start, axis=0), np.zeros(masks.shape)
    diagonals, lengths = np.zeros((0, len(active))), np.zeros((1, len(active)))
    while len(active):
        for _ in range(_STEPS_PER_CHECK):
            following = (gram @ current) * masks - lengths[-1] * previous
            diagonal = np.vecdot(current.T, following.T).real
            following -= diagonal * current
            length = np.sqrt(np.vecdot(following.T, following.T).real)
            previous, current = current, following * (1 / np.where(length > 0, length, 1.0))
            diagonals, lengths = np.vstack([diagonals, diagonal]), np.vstack([lengths, length])
        estimates = np.array(list(map(_largest_ritz_value, diagonals.T, lengths[1:-1].T)))
        rising = estimates - eigenvalues[active] > _TOLERANCE * estimates
        eigenvalues[active] = estimates
        active, masks = active[rising], masks[:, rising]
        current, previous = current[:, rising], previous[:, rising]
        diagonals, lengths = diagonals[:, rising], lengths[:, rising]
    return eigenvalues * scales


def _largest_ritz_value(diagonal: np.ndarray, off_diagonal: np.ndarray) -> float:
    return float(abs(linalg.lapack.dsterf(diagonal, off_diagonal)[0]).max())
