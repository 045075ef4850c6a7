"""What `eigsh` asks beyond `eigs`: Hermitian operators, and orthonormal vectors."""

import numpy as np
import scipy.sparse
from scipy.linalg import get_blas_funcs

from randgs.eigen.problem import Eigenproblem, ordinary_row_size, times
from randgs.eigen.residuals import ResidualCheck
from randgs.eigen.scaling import inverse_roots
from randgs.eigen.transforms import SpectralTransform
from randgs.kernels import tall
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS
from randgs.operators.base import Operator
from randgs.operators.conversion import bound_like
from randgs.operators.magnitudes import ROUNDINGS, random_vector, term_sizes
from randgs.operators.symmetry import asymmetry
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.settings import Settings
from randgs.rows.inner_product import InnerProduct, not_positive_definite

_LEAST_SINE = 0.01


def _most_asymmetry(dtype: np.dtype) -> float:
    """Data that has been through single precision, or a text file, still counts as Hermitian."""
    return max(1e-5, 1000 * float(np.finfo(dtype).eps))


def not_hermitian(name: str) -> ValueError:
    return ValueError(f"{name} is not symmetric (Hermitian): use eigs")


def is_hermitian(operator: Operator) -> bool:
    if asymmetry(operator, None).adjoint <= _most_asymmetry(operator.working):
        return True
    return not operator(random_vector(operator)).any()  # zero has no relative asymmetry


def hermitian_part(name: str, operator: Operator, probe: np.ndarray) -> Operator:
    """(A + Aᴴ) / 2 for a matrix that is Hermitian, or all but. An operator comes back as it is.

    Each entry is judged by the sizes of its own row and column, so large ones hide nothing.
    """
    matrix, dtype = operator.matrix, operator.working
    if matrix is None:
        return operator
    lopsided = abs(operator(probe) - (probe.conj() @ matrix).conj())
    if (lopsided <= ROUNDINGS * np.finfo(dtype).eps * term_sizes(operator, probe)).all():
        return operator
    adjoint = matrix.T.conj().tocsr() if operator.is_sparse else matrix.T.conj()
    skew = scipy.sparse.coo_array(matrix / 2 - adjoint / 2)
    # The diagonal, or what elimination would add to it, does not grow with another field's units.
    sums = term_sizes(operator, np.ones(len(probe)))
    coupling = term_sizes(operator, inverse_roots(sums))
    roots = np.maximum(np.sqrt(abs(matrix.diagonal())), coupling)
    allowed = _most_asymmetry(operator.dtype or dtype) * roots[skew.row] * roots[skew.col]
    noise = NEGLIGIBLE_ERRORS * float(np.finfo(dtype).eps) * ordinary_row_size(operator, probe)
    if (abs(skew.data) > allowed + noise).any():
        raise not_hermitian(name)
    return bound_like(name, matrix - skew, operator)


def by_one_triangle(name: str, operator: Operator) -> Operator:
    """A dense product is bound by memory, and a Hermitian one can read half as much."""
    matrix = operator.matrix
    if not (isinstance(matrix, np.ndarray) and matrix.dtype == operator.working):
        return operator
    product = get_blas_funcs("hemv" if matrix.dtype.kind == "c" else "symv", (matrix,))
    if matrix.flags.f_contiguous:
        operator = bound_like(name, lambda x: product(1.0, matrix, x), operator)
    elif matrix.flags.c_contiguous:
        operator = bound_like(name, lambda x: product(1.0, matrix.T, x.conj()).conj(), operator)
    operator.matrix, operator.dtype = matrix, matrix.dtype
    return operator


class _OperatorProduct(InnerProduct):
    """The inner product xᴴBy of any operator B, which is checked only as it is used."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def times(self, x: np.ndarray) -> np.ndarray:
        return self._operator(x.astype(self._operator.working, copy=False))


def make_orthonormal(check: ResidualCheck, transform: SpectralTransform) -> None:
    """Give the pairs the vectors that `eigsh` returns, real if A is, and judge them again."""
    problem, vectors, thetas = transform.problem, check.vectors, check.ritz.values
    if not problem.is_buckling and len(thetas) and not thetas.imag.any():
        images = np.array([times(problem.M, x) for x in vectors.T]).T if problem.M else None
        gram = tall.gram(vectors) if images is None else vectors.conj().T @ images
        gram = problem.space.sum(gram)
        squares = np.maximum(gram.diagonal().real, 0)
        loss, roots = abs(gram - np.diag(squares)), np.sqrt(squares)
        if (loss < NEGLIGIBLE_ERRORS * problem.roundoff * np.outer(roots, roots)).all():
            vectors /= roots
            return
    passed = np.flatnonzero(check.relative_errors() < np.inf)
    vectors = vectors[:, passed]
    if problem.ranking.is_real:
        vectors = _real_vectors(vectors, thetas[passed])
    vectors, sine = orthonormalized(vectors, check.values[passed], problem)
    on_sigma = [j for j, theta in enumerate(thetas[passed]) if transform.is_on_sigma(abs(theta))]
    if on_sigma and sine < _LEAST_SINE:  # that has magnified their errors, which a solve removes
        for j in on_sigma:
            vectors[:, j] = transform(np.ascontiguousarray(vectors[:, j], problem.dtype))
        vectors, _ = orthonormalized(vectors, check.values[passed], problem)
    for j, x in zip(passed.tolist(), vectors.T, strict=True):
        check.replace_vector(j, x)


def orthonormalized(
    vectors: np.ndarray, values: np.ndarray, problem: Eigenproblem
) -> tuple[np.ndarray, float]:
    """Gram-Schmidt in the problem's inner product, and the least sine of an angle that it met.

    Small values go first: a trace of a large one's vector would spoil their residuals.
    """
    name, B = ("in buckling mode, A", problem.A) if problem.is_buckling else ("M", problem.M)
    space = problem.space.with_weight(_OperatorProduct(B) if B else None)
    order, sine = np.argsort(abs(values)), 1.0
    process = start_process(space, vectors.dtype, Settings(method="cgs2", capacity=len(order)))
    try:
        for j in order:
            r = process.append(np.ascontiguousarray(vectors[:, j]))
            sine = min(sine, abs(r[-1]) / (space.small_norm(r) or 1.0))
    except ValueError as error:
        if error.args != not_positive_definite().args:
            raise
        raise ValueError(f"{name} must be positive definite") from None
    return process.vectors[np.argsort(order)].T, sine


def _real_vectors(vectors: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """Errors can turn two copies into conjugates. The parts of their vector span both."""
    real = np.array(vectors.real, order="F")
    for j in np.flatnonzero(thetas.imag):
        x = vectors[:, j] * np.exp(-0.5j * np.angle(np.square(vectors[:, j]).sum()))
        is_second = j and thetas[j].imag < 0 and thetas[j - 1] == thetas[j].conj()
        real[:, j] = x.imag if is_second else x.real  # orthogonal, and the real part is the larger
    return real
