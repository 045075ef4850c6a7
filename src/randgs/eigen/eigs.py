"""`eigs`, with SciPy's signature."""

from dataclasses import replace
from typing import Literal, TypedDict, Unpack, get_args, overload

import scipy.linalg
from numpy.typing import ArrayLike

from randgs import validation
from randgs.aliases import Communicator, ComplexArray, InverseLike, OperatorLike, SketchLike
from randgs.eigen.arguments import Arguments, checked_problem, dense_solver
from randgs.eigen.ranking import Which
from randgs.eigen.unsymmetric import find_unsymmetric_eigenpairs
from randgs.kernels.runtime.plain import may_be_short
from randgs.orthogonalize.settings import solver_settings
from randgs.orthogonalize.table import methods_that
from randgs.rows.ranks import failing_together, require_same

_Method = Literal["auto", "rgs", "cgs-gram"]
_Part = Literal["r", "i"]


class _Keywords(TypedDict, total=False):
    method: _Method
    sketch: SketchLike
    sketch_size: int | None
    comm: Communicator | None


# fmt: off
@overload
def eigs(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: complex | None = ...,
    which: Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., return_eigenvectors: Literal[True] = ...,
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., OPpart: _Part | None = ...,
    rng: validation.Seed = ..., **keywords: Unpack[_Keywords],
) -> tuple[ComplexArray, ComplexArray]: ...
@overload
def eigs(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: complex | None = ...,
    which: Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., *, return_eigenvectors: Literal[False],
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., OPpart: _Part | None = ...,
    rng: validation.Seed = ..., **keywords: Unpack[_Keywords],
) -> ComplexArray: ...
@overload
def eigs(
    A: OperatorLike, k: int = ..., M: OperatorLike | None = ..., sigma: complex | None = ...,
    which: Which = ..., v0: ArrayLike | None = ..., ncv: int | None = ...,
    maxiter: int | None = ..., tol: float = ..., return_eigenvectors: bool = ...,
    Minv: InverseLike | None = ..., OPinv: InverseLike | None = ..., OPpart: _Part | None = ...,
    rng: validation.Seed = ..., **keywords: Unpack[_Keywords],
) -> ComplexArray | tuple[ComplexArray, ComplexArray]: ...
# fmt: on
@may_be_short
def eigs(
    A: OperatorLike,
    k: int = 6,
    M: OperatorLike | None = None,
    sigma: complex | None = None,
    which: Which = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: InverseLike | None = None,
    OPinv: InverseLike | None = None,
    OPpart: _Part | None = None,
    rng: validation.Seed = None,
    *,
    method: _Method = "auto",
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    comm: Communicator | None = None,
) -> ComplexArray | tuple[ComplexArray, ComplexArray]:
    """k eigenpairs of A x = λ M x, like `scipy.sparse.linalg.eigs`.

    Each value is accurate to `tol`, as far as its conditioning allows, and a multiple one comes
    with all its copies. Every pair has passed a check of its true residual ‖A x - λ M x‖.
    Equations and unknowns may have any units: the pencil is scaled first.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square. A function needs `v0`, which gives its size and type.
    k : int
        How many pairs. From n - 1 on, dense arrays go to `scipy.linalg.eig`, with a warning.
    M : matrix or LinearOperator, optional
        The mass matrix. With `sigma` it may be singular.
    sigma : complex, optional
        Iterate on (A - σM)⁻¹M, whose values 1 / (λ - σ) are the ones that `which` then ranks. So
        "LM" gives the λ nearest to σ, unless A is real and σ is not: see `OPpart`. σ may be an
        eigenvalue.
    which : {"LM", "SM", "LR", "SR", "LI", "SI"}
        The Largest or Smallest in Magnitude, Real part or Imaginary part. For a real A the
        imaginary part counts without its sign.
    v0 : array_like, optional
        The first start vector.
    ncv : int, optional
        The length of a cycle, at least k + 2. The default is max(2 k + 1, 20).
    maxiter : int, optional
        The most cycles from one start vector. The default is 10 n.
    tol : float
        The relative error allowed in each value. 0 asks for what rounding allows.
    return_eigenvectors : bool
        False returns the values alone.
    Minv, OPinv : matrix, LinearOperator or the result of `splu`, optional
        M⁻¹, or with `sigma` (A - σM)⁻¹. Without them a matrix is factored, and an operator is
        inverted by `solve`.
    OPpart : {"r", "i"}, optional
        For a real A and a complex σ, which part of the shifted inverse to iterate on. As in SciPy,
        `which` then ranks (1 / (λ - σ) + 1 / (λ - σ̄)) / 2 for "r", the default, and
        (1 / (λ - σ) - 1 / (λ - σ̄)) / 2i for "i". For the λ nearest to σ, make A complex.
    rng : int or numpy.random.Generator, optional
        For start vectors and the sketch. Without it, every call gives the same result.
    method : {"auto", "rgs", "cgs-gram"}
        The Gram-Schmidt process; see `gmres`.
    sketch, sketch_size
        See `Basis`. They affect only the speed.
    comm : mpi4py communicator, optional
        Each rank then passes and gets its own rows of the vectors, and operators act on such rows.

    Returns
    -------
    values : ndarray, shape (k,)
        Complex, best first. Conjugates are neighbours, and k may cut the last pair.
    vectors : ndarray, shape (n, k)
        With unit 2-norm. Those of a multiple eigenvalue are independent, unless it is defective.

    Raises
    ------
    scipy.sparse.linalg.ArpackNoConvergence
        If fewer than k pairs pass. It holds those that did, and says what to try.
    MemoryError
        If the factors of M or of A - σM do not fit into the memory that the process can get.

    Warns
    -----
    RuntimeWarning
        If the values are less accurate than was asked, with the accuracy that they reached. Also
        if they are accurate, but the search for better ones ended undecided.

    Notes
    -----
    A pair passes if its residual is within 2·tol·abs(λ), plus rounding errors of the size of the
    entries that x meets or of A's ordinary rows. With `M` or `sigma`, a residual of √eps·abs(λ)
    also passes, provided that the inverse is factored here or `tol` is 0. A pair that fails is
    still returned, with a warning, if its relative residual is below 1e-3 and a second run finds
    the same value. A value that may be zero is measured against the next one.

    A few huge eigenvalues, as penalty rows cause, are deflated. If there are more than about `ncv`
    of them, the call fails and advises a `sigma`.

    If σ is far nearer to an eigenvalue than a rounding error, it is moved slightly and the matrix
    is factored again. That is impossible with your own `OPinv`, so the other values then lose
    digits, and the call warns or fails.

    Matrices are scaled in a copy, and only if they need it. For operators, and with `comm`, the
    units are estimated from products or solves. An operator without `M` or `sigma` is not scaled.
    Where a flow or drifting units may have spoilt the values, a second run follows: on a balanced
    copy of a matrix, or from another start for an operator.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> A = np.diag([*range(1, 22), 1e20])
    >>> randgs.eigs(A, 2, which="SR", return_eigenvectors=False).real.round(9)
    array([1., 2.])
    """
    given = Arguments(A, k, M, sigma, v0, ncv, maxiter, tol, Minv, OPinv)
    with failing_together(comm):
        validation.one_of("which", which, get_args(Which))
        validation.one_of("method", method, ["auto", *methods_that("measures_gram")])
    require_same(comm, which=which, OPpart=OPpart)
    settings = solver_settings(method, sketch, sketch_size, rng)
    problem = checked_problem(given, settings, is_hermitian=False, comm=comm)
    if problem is None:
        eig = dense_solver(scipy.linalg.eig, "k >= N - 1", A, M, comm)
        return eig(A, M, right=return_eigenvectors)
    part = "r" if OPpart is None else OPpart.lower()
    if OPpart is not None and (sigma is None or problem.dtype.kind == "c"):
        raise ValueError("OPpart needs sigma and a real A")
    if part != "r" and not (part == "i" and problem.sigma and problem.sigma.imag):
        raise ValueError(f"OPpart must be 'r', or 'i' with a complex sigma, not {OPpart!r}")
    problem = replace(problem, ranking=replace(problem.ranking, which=which), part=part)
    pairs = find_unsymmetric_eigenpairs(problem)
    pairs.require(problem.count, which)
    return (pairs.values, pairs.vectors) if return_eigenvectors else pairs.values
