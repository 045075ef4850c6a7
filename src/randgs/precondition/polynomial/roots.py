"""The roots θ of a residual polynomial π(t) = ∏ (1 - t / θ), and a stable order for them."""

import numpy as np
import scipy.linalg

from randgs.kernels import tall
from randgs.krylov.arnoldi import Arnoldi
from randgs.krylov.hessenberg import (
    HessenbergLeastSquares,
    harmonic_matrix,
    hessenberg_matrix,
    orthonormal_form,
)
from randgs.orthogonalize.settings import Settings
from randgs.precondition.polynomial.passes import Passes

_ENOUGH_GAIN = 1e-3  # a better polynomial would only meet its own rounding errors
# Sizes of π and its factors, in digits.
_SAFE_SLOPE = 3  # at a root that needs no copy
_MOST_LIFT = 1  # of the spectrum's bulk, by a copy
_MOST_ON_THE_WAY, _MOST_AT_THE_END = 2, 1  # of a vector's part at a root
_MOST_COPIES = 4
_PRODUCT = np.array([[1, 0, 0, 0]]), np.array([[1, 1, 2]])


class UnstableError(ValueError):
    """There is no useful polynomial of this degree."""


def gmres_roots(passes: Passes, start: np.ndarray, degree: int, settings: Settings) -> np.ndarray:
    """The harmonic Ritz values of up to `degree` steps from `start`."""
    work, space = passes.vectors, passes.space
    factors = _PRODUCT[0].astype(work.dtype)

    def apply(x: np.ndarray, out: np.ndarray, _: float) -> None:
        work[1] = x
        passes.run(factors, _PRODUCT[1])
        out[:] = work[2]

    arnoldi = Arnoldi(apply, space, work.dtype, work.dtype, settings, degree, lagged=False)
    problem = HessenbergLeastSquares(work.dtype, space.portable)
    passes.load(start, work[1])
    arnoldi.start(work[1], space.norm(work[1]))
    while problem.columns < degree and problem.residuals[-1] > _ENOUGH_GAIN:
        if not problem.add(arnoldi.step()):
            break
    columns, cholesky = problem.hessenberg, arnoldi.process.gram_factor()
    with tall.single_threaded_blas():
        return space.agreed(_harmonic_values, columns[: len(cholesky) - 1], cholesky)


def _harmonic_values(columns: list[np.ndarray], cholesky: np.ndarray) -> np.ndarray:
    hessenberg, _ = orthonormal_form(hessenberg_matrix(columns, cholesky.dtype), cholesky)
    inverses = scipy.linalg.eigvals(harmonic_matrix(hessenberg)[0])
    return 1 / inverses[abs(inverses) > 1e-30 * abs(inverses).max()]


def stable_order(roots: np.ndarray, is_real: bool, digits: int) -> list[complex]:
    """The roots in Leja's order, with copies of the outlying ones. A real π lists one per pair.

    At an outlying root π is so steep that the other factors blow up what the root's own error and
    rounding leave there. So that part's size is followed, and the root repeated when it is large.
    """
    listed = roots[roots.imag >= 0] if is_real else roots
    with np.errstate(divide="ignore"):
        sizes = np.log10(abs(1 - listed / listed[:, None]))  # [i, j]: of factor i at root j
        if is_real:
            mirrored = np.log10(abs(1 - listed / listed[:, None].conj()))
            sizes += np.where(listed.imag[:, None] > 0, mirrored, 0)
    sizes = np.maximum(sizes, -digits)
    np.fill_diagonal(sizes, 0)
    slopes = sizes.sum(axis=0)
    is_steep = slopes > _SAFE_SLOPE
    # A copy of a small root would blow up the far end of the spectrum's bulk.
    may_repeat = is_steep & (sizes[:, ~is_steep].max(axis=1, initial=0) < _MOST_LIFT)
    # π is of order one at the eigenvalues, which bounds a root's error by its slope.
    np.fill_diagonal(sizes, -np.clip(slopes, 1, digits))
    order: list[complex] = []
    is_new, parts = np.ones(len(listed), bool), 1e-9 * np.log(abs(listed))
    while len(order) < _MOST_COPIES * len(listed):
        again = np.where(may_repeat & ~is_new, parts, -np.inf)
        if again.max() > (_MOST_ON_THE_WAY if is_new.any() else _MOST_AT_THE_END):
            i = np.argmax(again)
        elif is_new.any():
            i = np.argmax(np.where(is_new, parts, -np.inf))
        else:
            break
        order.append(complex(listed[i]))
        rounding = np.where(may_repeat, max(0, parts.max()) - digits, -np.inf)
        is_new[i], parts = False, np.maximum(parts + sizes[i], rounding)
    return order
