"""The GMRES polynomial as an inner stage, after Loe and Morgan (2022).

One cycle of d steps from a random vector gives the residual polynomial π(t) = ∏ (1 - t / θ), whose
roots are the harmonic Ritz values. With π(t) = 1 - t p(t), the direction M p(A M) q takes d
products and no pass over a basis.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from randgs.kernels import tall
from randgs.krylov.arnoldi import Arnoldi
from randgs.linear.deflated import harmonic_matrix, orthonormal_form
from randgs.linear.fused import Fused
from randgs.linear.hessenberg import HessenbergLeastSquares
from randgs.orthogonalize.settings import Settings

_DAMPING, _DAMPING_POWERS = 0.3, 3
_LOWER_DEGREES = 3
_ENOUGH_GAIN = 1e-3  # a better polynomial would only meet its own rounding errors
# Sizes of π and its factors, in digits.
_SAFE_SLOPE = 3  # at a root that needs no copy
_MOST_LIFT = 1  # of the spectrum's bulk, by a copy
_MOST_ON_THE_WAY, _MOST_AT_THE_END = 2, 1  # of a vector's part at a root
_MOST_COPIES = 4
_PRODUCT = np.array([[1, 0, 0, 0]]), np.array([[1, 1, 2]])


def gmres_roots(
    fused: Fused, start: np.ndarray, degree: int, settings: Settings
) -> Iterator[np.ndarray]:
    """Up to `degree` roots from a cycle on `start`, and then those of ever lower degrees."""
    work, space = fused.work, fused.space
    factors = _PRODUCT[0].astype(work.dtype)

    def apply(x: np.ndarray, out: np.ndarray, _: float) -> None:
        work[1] = x
        fused.run(factors, _PRODUCT[1])
        out[:] = work[2]

    arnoldi = Arnoldi(apply, space, work.dtype, work.dtype, settings, degree, lagged=False)
    problem, columns = HessenbergLeastSquares(work.dtype, space.portable), list[np.ndarray]()
    fused.load(start, work[1])
    # Outlying eigenvalues hardly show in a random vector, and π would grow large there unnoticed.
    start, power = work[1].copy(), work[1].copy()
    weight = _DAMPING * space.norm(start)
    for _ in range(_DAMPING_POWERS):
        apply(power, power, 1.0)
        power *= weight / (space.norm(power) or 1.0)
        start += power
    arnoldi.start(start, space.norm(start))
    while len(columns) < degree and problem.residuals[-1] > _ENOUGH_GAIN:
        if not problem.add(h := arnoldi.step()):
            break
        columns.append(h)
    cholesky = arnoldi.process.gram_factor()
    count = min(len(columns), len(cholesky) - 1)
    for _ in range(_LOWER_DEGREES + 1):
        with tall.single_threaded_blas():
            roots = space.agreed(_harmonic_values, columns[:count], cholesky) if count else None
        if roots is not None:
            yield roots
        count = count * 3 // 5


def _harmonic_values(columns: list[np.ndarray], cholesky: np.ndarray) -> np.ndarray:
    inverses = scipy.linalg.eigvals(harmonic_matrix(orthonormal_form(columns, cholesky)[0])[0])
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
    np.fill_diagonal(sizes := np.maximum(sizes, -digits), 0)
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


class Polynomial:
    """The passes that give z = p(A M) q. There are `degree` of them."""

    def __init__(self, fused: Fused, roots: np.ndarray) -> None:
        self.fused, dtype = fused, fused.work.dtype
        is_real, digits = dtype.kind == "f", np.finfo(dtype).precision
        factors: list[tuple[complex, ...]] = []
        operands, r, spare = [], 1, 2  # r is the residual q - A M z
        for root in fused.space.agreed(stable_order, roots, is_real, digits):
            inverse = 1 / root
            if is_real and root.imag:
                factors += [(-(abs(inverse) ** 2), 2 * inverse.real, 0, 1), (-1, 1, 0, 0)]
                operands += [(r, r, spare), (spare, r, r)]
            else:
                factors.append((-inverse, 1, inverse, 0))
                operands.append((r, r, spare))
                r, spare = spare, r
        table = np.array(factors, complex).reshape(-1, 4)
        with np.errstate(over="ignore"):
            self._factors = (table.real if is_real else table).astype(dtype)
        self._operands, self.degree = np.array(operands), len(operands)

    def direction(self, q: np.ndarray, out: np.ndarray) -> None:
        """M p(A M) q, in the form that `fused.expand` takes."""
        work = self.fused.work
        work[0] = 0
        self.fused.load(q, work[1])
        self.fused.run(self._factors, self._operands)
        self.fused.precondition(work[0], out)
