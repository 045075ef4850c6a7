"""`eigsh`, with SciPy's signature."""

from dataclasses import replace
from typing import Literal, get_args, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from randgs import validation
from randgs.aliases import Array, InverseLike, OperatorLike, RealArray
from randgs.eigen.arguments import Arguments, checked_problem, dense_solver
from randgs.eigen.driver import find_eigenpairs
from randgs.eigen.hermitian import (
    by_one_triangle,
    hermitian_part,
    is_hermitian,
    not_hermitian,
    orthonormalized,
)
from randgs.eigen.outcome import Eigenpairs
from randgs.eigen.problem import MOST_ERROR, Eigenproblem
from randgs.eigen.ranking import Ranking, Which
from randgs.eigen.scaling import in_powers_of_two, scaled_problem, symmetric_scales
from randgs.kernels.runtime.plain import may_be_short
from randgs.orthogonalize.settings import solver_settings

_Which = Literal["LM", "SM", "LA", "SA", "BE"]
_Mode = Literal["normal", "buckling", "cayley"]

# A mode ranks 1 + c σ / (λ - σ) with this c. So all have the Krylov spaces of the normal mode.
_SLOPES = {"buckling": 1, "cayley": 2}
_COMPLEX_SYNONYMS: dict[str, _Which] = {"LR": "LA", "SR": "SA"}  # SciPy lets these through


# fmt: off
@overload
def eigsh(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: float | None = ...,
    which: _Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., return_eigenvectors: Literal[True] = ...,
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., mode: _Mode = ...,
    rng: validation.Seed = ...,
) -> tuple[RealArray, Array]: ...
@overload
def eigsh(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: float | None = ...,
    which: _Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., *, return_eigenvectors: Literal[False],
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., mode: _Mode = ...,
    rng: validation.Seed = ...,
) -> RealArray: ...
@overload
def eigsh(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: float | None = ...,
    which: _Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., return_eigenvectors: bool = ...,
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., mode: _Mode = ...,
    rng: validation.Seed = ...,
) -> RealArray | tuple[RealArray, Array]: ...
# fmt: on
@may_be_short
def eigsh(
    A: OperatorLike,
    k: int = 6,
    M: OperatorLike | None = None,
    sigma: float | None = None,
    which: _Which = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: InverseLike | None = None,
    OPinv: InverseLike | None = None,
    mode: _Mode = "normal",
    rng: validation.Seed = None,
) -> RealArray | tuple[RealArray, Array]:
    """k eigenpairs of a Hermitian A x = λ M x, like `scipy.sparse.linalg.eigsh`.

    Each value is accurate to `tol`, and a multiple one comes with all its copies. Every pair has
    passed a check of its true residual ‖A x - λ M x‖. With `M` the unknowns may have any units: the
    pencil is scaled first.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Real symmetric or complex Hermitian. A function needs `v0`, which gives its size and type.
        Pass a sparse matrix as it is: only then can its products be fused.
    k : int
        How many pairs. From n on, dense arrays go to `scipy.linalg.eigh`, with a warning.
    M : matrix or LinearOperator, optional
        The mass matrix, positive definite. With `sigma` it may be singular, and in buckling mode
        indefinite.
    sigma : float, optional
        Iterate on (A - σM)⁻¹M; `which` then ranks the values that `mode` names. So by default
        "LM" gives the λ nearest to σ. σ may be an eigenvalue.
    which : {"LM", "SM", "LA", "SA", "BE"}
        The Largest or Smallest, in Magnitude or Algebraically. "BE" takes half from Both Ends, and
        an odd one from the upper.
    v0 : array_like, optional
        The first start vector.
    ncv : int, optional
        The length of a cycle, more than k. The default is max(2 k + 1, k + 30).
    maxiter : int, optional
        The most cycles from one start vector. The default is 10 n.
    tol : float
        The relative error allowed in each value. 0 asks for what rounding allows.
    return_eigenvectors : bool
        False returns the values alone.
    Minv, OPinv : matrix, LinearOperator or the result of `splu`, optional
        M⁻¹, or with `sigma` (A - σM)⁻¹. Without them a matrix is factored, and an operator is
        inverted by `solve`.
    mode : {"normal", "buckling", "cayley"}
        With `sigma`, rank 1 / (λ - σ), λ / (λ - σ) or (λ + σ) / (λ - σ). For "buckling" A must be
        positive definite.
    rng : int or numpy.random.Generator, optional
        For start vectors. Without it, every call gives the same result.

    Returns
    -------
    values : ndarray, shape (k,)
        Real, in SciPy's order: rising, but best first if A is complex. Values alone come with the
        best last, except that for a real A they still rise with `sigma`. "BE" always rises.
    vectors : ndarray, shape (n, k)
        Orthonormal: in the inner product of M if there is one, and in buckling mode in that of A.

    Raises
    ------
    scipy.sparse.linalg.ArpackNoConvergence
        If fewer than k pairs pass. It holds those that did, and says what to try.
    MemoryError
        If the factors of M or of A - σM do not fit into the memory that the process can get.
    ValueError
        If A or M is not Hermitian.

    Warns
    -----
    RuntimeWarning
        If the values are less accurate than was asked, with the accuracy that they reached. Also
        if they are accurate, but the search for better ones ended undecided.

    Notes
    -----
    Pairs are checked as in `eigs`, whose notes apply here too. A pair that fails is still returned,
    with a warning, if its relative residual is below 0.03, since the error of its value is about
    the square of that.

    A matrix that is Hermitian to within 1e-5 (1e-4 in single precision) is replaced by its
    Hermitian part. Each entry is judged by the sizes of its own row and column. An operator is
    tested for symmetry only if its pairs fail their check.

    The iteration runs on one of these operators:

    - For one end of the spectrum of a sparse matrix with more than 340 rows, without `M` or
      `sigma`, it uses a Chebyshev polynomial in A of degree 3 to 149. It uses A itself if the
      wanted values stand far apart from the rest, or if the polynomial fails.
    - For "SM" of such a matrix that is indefinite, it uses A⁻¹ if the factors should fit in 2 GiB.
    - With `M` or `sigma` it uses M⁻¹A or (A - σM)⁻¹M. For "SM" with `sigma`, in the normal mode and
      without `OPinv`, it uses M⁻¹A, whose extreme values are those farthest from σ.
    - Otherwise it uses A.

    A small problem goes to ARPACK first, and the same search and checks follow.

    With `sigma`, a large, sparse, real problem in double precision usually needs
    no random search for missed values. One or two more factorizations count the eigenvalues
    instead, by Sylvester's law of inertia.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> A = np.diag([1.0, 1.0, *range(2, 50)])
    >>> values, vectors = randgs.eigsh(A, 3, which="SA")
    >>> values.round(9)
    array([1., 1., 2.])
    """
    given = Arguments(A, k, M, sigma, v0, ncv, maxiter, tol, Minv, OPinv)
    settings = solver_settings("auto", "srht", None, rng)
    problem = checked_problem(given, settings, is_hermitian=True)
    if problem is None:
        eigh = dense_solver(scipy.linalg.eigh, "k >= N", A, M)
        return eigh(A, M, eigvals_only=not return_eigenvectors)
    is_real, shift = problem.ranking.is_real, problem.sigma
    which = which if is_real else _COMPLEX_SYNONYMS.get(which, which)
    ranking = _ranking(which, shift, mode, is_real)
    problem = replace(
        problem, ranking=ranking, is_buckling=sigma is not None and mode == "buckling"
    )
    if shift is not None and (which, mode) == ("SM", "normal") and OPinv is None:
        # The values farthest from σ are the inverse's least accurate, and the ends of M⁻¹A.
        problem = replace(problem, sigma=None, ranking=Ranking("LM", is_real, shift.real))
    pairs = _find_hermitian_eigenpairs(problem, which)
    values, vectors = pairs.values.real, pairs.vectors.real if is_real else pairs.vectors
    rises = which == "BE" or (is_real and (return_eigenvectors or shift is not None))
    order = np.argsort(values) if rises else ranking.order_with_shift(values, shift)
    order = order if rises or return_eigenvectors else order[::-1]
    pairs = replace(pairs, values=values[order], vectors=vectors[:, order])
    pairs.require(problem.count, which)
    return (pairs.values, pairs.vectors) if return_eigenvectors else pairs.values


def _find_hermitian_eigenpairs(problem: Eigenproblem, which: _Which) -> Eigenpairs:
    """Scale the problem, make sure that it is Hermitian, and solve it."""
    probe, scaling = problem.probe, None
    scales = symmetric_scales(problem.A, problem.M, problem.sigma, probe) if problem.M else None
    if scales is not None:
        scaling = in_powers_of_two(scales, scales)
        problem = scaled_problem(problem, scaling)
    A = by_one_triangle("A", hermitian_part("A", problem.A, probe))
    M = problem.M and by_one_triangle("M", hermitian_part("M", problem.M, probe))
    problem = replace(problem, A=A, M=M)
    pairs = _both_ends(problem) if which == "BE" and problem.count > 1 else find_eigenpairs(problem)
    if pairs.quality < (problem.count, 0):  # an operator's products may be dear: test it only now
        for name, operator in {"A": A, "M": M}.items():
            if operator and not is_hermitian(operator):
                raise not_hermitian(name)
    if scaling:
        pairs.vectors[:] *= scaling.columns[:, None]
    return pairs


def _both_ends(problem: Eigenproblem) -> Eigenpairs:
    """Half of the pairs at each end, and an odd one at the end that the ranking names."""
    half = problem.count // 2
    upper = find_eigenpairs(replace(problem, count=problem.count - half))
    # It needs another start, or both ends would find the same vector of a value that they share.
    opposite = replace(problem.ranking, which="SR" if problem.ranking.which == "LR" else "LR")
    lower = find_eigenpairs(replace(problem, count=half, ranking=opposite, start=None))
    values = np.append(upper.values, lower.values)
    vectors = np.hstack([upper.vectors, lower.vectors])
    vectors, sine = orthonormalized(vectors.real if opposite.is_real else vectors, values, problem)
    if sine < MOST_ERROR:  # making such vectors orthogonal has spoilt them
        return upper
    is_short = len(upper.values) < problem.count - half
    worse = lower if (len(lower.values) < half, lower.error) > (is_short, upper.error) else upper
    is_complete = upper.is_complete and lower.is_complete
    return replace(worse, values=values, vectors=vectors, is_complete=is_complete)


def _ranking(which: _Which, sigma: complex | None, mode: str, is_real: bool) -> Ranking:
    """Of λ, or of 1 / (λ - σ). For "BE" it is that of the upper end."""
    validation.one_of("which", which, get_args(_Which))
    validation.one_of("mode", mode, get_args(_Mode))
    if sigma is not None and sigma.imag:
        raise ValueError(f"sigma must be real, not {sigma}")
    slope, origin = 1.0, 0.0
    if sigma is not None and mode != "normal":
        slope = _SLOPES[mode] * sigma.real
        if not slope:
            raise ValueError(f"mode={mode!r} ranks all eigenvalues alike at sigma = 0")
        origin = -1 / slope
    end: Which = "LR" if (which == "SA") == (slope < 0) else "SR"
    return Ranking(which if which in ("LM", "SM") else end, is_real, origin)
