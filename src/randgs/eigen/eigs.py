"""`eigs`, with SciPy's signature."""

import math
import warnings
from dataclasses import replace
from typing import Any, Literal, TypedDict, Unpack, get_args, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackNoConvergence

from randgs import validation
from randgs.aliases import (
    Communicator,
    ComplexArray,
    InverseLike,
    OperatorLike,
    SketchLike,
)
from randgs.eigen.balancing import balanced
from randgs.eigen.check import Check, Fault, ordinary_size
from randgs.eigen.krylov_schur import KrylovSchur
from randgs.eigen.projection import EigenGoal
from randgs.eigen.ranking import Ranking, Which
from randgs.eigen.spectral import Pencil
from randgs.kernels.hashing import fill_uniform
from randgs.krylov.operators import Operator, as_operator, check_shape, local_shape
from randgs.krylov.system import checked_vector
from randgs.orthogonalize.settings import Settings, solver_settings
from randgs.orthogonalize.table import methods_that
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space

_Method = Literal["auto", "rgs", "cgs-gram"]
_Part = Literal["r", "i"]

_TIGHTENINGS = (1, 1e-3, 0)  # of the iteration's tolerance, while pairs fail their check


class NoConvergence(ArpackNoConvergence):
    """`eigenvalues` and `eigenvectors` hold the pairs that did converge."""

    def __init__(self, message: str, eigenvalues: np.ndarray, eigenvectors: np.ndarray) -> None:
        super().__init__(message, eigenvalues, eigenvectors)
        self.args = (message,)  # without the base class's "ARPACK error"

    def __reduce__(self) -> tuple:
        return type(self), (self.args[0], self.eigenvalues, self.eigenvectors)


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
        "LM" gives the λ nearest to σ. σ may be an eigenvalue.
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
        For a real A and a complex σ, which part of the shifted inverse to iterate on.
    rng : int or numpy.random.Generator, optional
        For start vectors and the sketch. Without it, a call is repeatable.
    method : {"auto", "rgs", "cgs-gram"}
        The Gram-Schmidt process; see `gmres`.
    sketch, sketch_size
        See `Basis`. They affect only the speed.
    comm : mpi4py communicator, optional
        Vectors are then this rank's rows, and operators map those to those.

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

    Warns
    -----
    RuntimeWarning
        If the pairs are accurate, but the search for better ones ended undecided.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> A = np.diag([*range(1, 22), 1e20])
    >>> randgs.eigs(A, 2, which="SR", return_eigenvectors=False).real.round(9)
    array([1., 2.])
    """
    given = {"A": A, "M": M, "Minv": Minv, "OPinv": OPinv}
    with failing_together(comm):
        rows, start = _rows_and_start(given, v0)
        k = validation.count("k", k)
        validation.one_of("which", which, get_args(Which))
        validation.one_of("method", method, ["auto", *methods_that("measures_gram")])
        if not 0 <= tol < math.inf:
            raise ValueError(f"tol must be a non-negative number, not {tol}")
    space = Space(rows, comm)
    operators, dtype = _bound_operators(A, M, start, space)
    require_same(comm, k=k, sigma=sigma, which=which, ncv=ncv, maxiter=maxiter, tol=tol)
    require_same(comm, OPpart=OPpart, given=[each is not None for each in (v0, Minv, OPinv)])
    n, shift = space.dimension, None if sigma is None else complex(sigma)
    if k >= n - 1:
        return _dense_eig(A, M, return_eigenvectors, comm)
    with failing_together(comm):
        part = _check_mode(given, shift, OPpart, dtype)
    size = min(n, max(2 * k + 1, 20) if ncv is None else validation.count("ncv", ncv))
    if size < k + 2:
        raise ValueError(f"ncv must be at least k + 2 = {k + 2}, not {size}")
    cycles = 10 * n if maxiter is None else validation.count("maxiter", maxiter)
    inverse = Minv if shift is None else OPinv
    if method == "auto" and shift is not None:
        method = "cgs-gram"  # the solves take the time
    random = space.generator(rng)
    settings = replace(solver_settings(method, sketch, sketch_size, random), may_stop_early=False)
    probe, start = np.empty(rows, dtype), _start(start, space, dtype)
    fill_uniform(probe, int(random.integers(2**63)), space.first_row)
    ordinary = ordinary_size(operators[0], probe)
    if balance := balanced(*operators, ordinary) if inverse is None else None:
        operators, ordinary = (balance.A, balance.M), ordinary_size(balance.A, probe)
        start = None if start is None else start / space.norm(start) / balance.scales
    pencil = Pencil(*operators, shift, part, inverse, float(tol))
    goal = EigenGoal(
        count=k,
        ranking=Ranking(which, dtype.kind == "f"),
        cycle_length=size,
        most_cycles=cycles,
        accuracy=pencil.accuracy,
        roundoff=float(np.finfo(dtype).eps),
        ordinary_size=ordinary / (ordinary_size(pencil.M, probe) or 1.0) if shift is None else 0.0,
    )
    check = Check(pencil, probe, ordinary, balance)
    try:
        values, vectors = _eigenpairs(pencil, goal, check, settings, start)
    except validation.NonFiniteError as error:
        raise validation.NonFiniteError("a product with the operator gave NaN or inf") from error
    return (values, vectors) if return_eigenvectors else values


def _start(v0: np.ndarray | None, space: Space, dtype: np.dtype) -> np.ndarray | None:
    if v0 is None:
        return None
    if dtype.kind != "c":
        v0 = v0.real + v0.imag  # an earlier eigenvector is a natural start, and complex
    start = np.ascontiguousarray(v0, dtype)
    if space.norm(start) == 0:
        raise ValueError("v0 is zero")
    return start


def _eigenpairs(
    pencil: Pencil, goal: EigenGoal, check: Check, settings: Settings, start: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    for pencil.tol in dict.fromkeys([pencil.tol * share for share in _TIGHTENINGS]):
        ritz = KrylovSchur(pencil, goal, pencil.space, pencil.dtype, settings).run(start)
        values, faults = check.eigenvalues(ritz, goal)
        if ritz.locked.missing or not any(faults):
            break
    passed = np.flatnonzero([fault is None for fault in faults])
    if pencil.is_plain:  # the check has moved the values by rounding errors
        passed = passed[pencil.space.agreed(goal.ranking.order, values[passed])]
    values, vectors = values[passed].astype(ritz.vectors.dtype), ritz.vectors
    if not np.array_equal(passed, range(len(faults))):
        vectors = vectors[:, passed]
    if len(values) == goal.count:
        if not ritz.locked.is_complete:
            warnings.warn(
                "these eigenpairs are accurate, but others may rank higher for "
                f"which={goal.ranking.which!r}: the search for them ended undecided. Raise ncv or "
                "maxiter, or for values inside the spectrum pass a sigma, with which='LM'",
                RuntimeWarning,
                stacklevel=3,
            )
        return values, vectors
    cycles = ritz.locked.last_cycles if ritz.locked.missing else ritz.locked.all_cycles
    found = f"{len(values)} of {goal.count} eigenpairs converged in {cycles} cycles"
    raise NoConvergence(f"{found}: {_advice(pencil, faults)}", values, vectors)


def _advice(pencil: Pencil, faults: list[Fault | None]) -> str:
    shifted = pencil.sigma is not None
    if Fault.INFINITE in faults:
        return "the others are infinite, as M is singular; ask for fewer"
    if Fault.INEXACT in faults:
        culprit = "an operator"
        if pencil.has_callers_inverse:
            culprit = "OPinv" if shifted else "Minv"
        return (
            f"the others fail their true residual, because {culprit} is wrong or inexact; "
            "correct it, or set tol to the accuracy that it has"
        )
    if Fault.SWAMPED in faults and shifted:
        return (
            "the others are lost in the rounding errors of the inverse; choose a sigma that is "
            "about as far from the nearest eigenvalue as the wanted ones are from each other"
            + (". If M is singular they may be infinite: then ask for fewer" if pencil.M else "")
        )
    if Fault.SWAMPED in faults:
        return (
            "the others are lost in the rounding errors of far larger entries; pass a sigma near "
            "the wanted eigenvalues, with which='LM'"
        )
    if shifted:
        return "raise ncv or maxiter, or move sigma nearer to the wanted eigenvalues"
    return "raise ncv or maxiter, or pass a sigma near the wanted eigenvalues, with which='LM'"


def _rows_and_start(given: dict[str, Any], v0: Any) -> tuple[int, np.ndarray | None]:
    shape = local_shape(given["A"])
    if shape is None and v0 is None:
        raise TypeError("A has no shape: pass a matrix or a LinearOperator, or give v0")
    rows = shape[0] if shape else len(v0)
    for name, operator in given.items():
        check_shape(name, operator, rows)
    return rows, None if v0 is None else checked_vector("v0", v0, rows)


def _bound_operators(
    A: Any, M: Any, start: np.ndarray | None, space: Space
) -> tuple[tuple[Operator, Operator | None], np.dtype]:
    with failing_together(space.comm):
        stiffness, mass = as_operator("A", A), None if M is None else as_operator("M", M)
    dtype = stiffness.dtype or (np.dtype(float) if start is None else start.dtype)
    if mass and mass.dtype is not None and mass.dtype.kind == "c":
        dtype = np.result_type(dtype, np.complex64)
    require_same(space.comm, dtype=dtype, generalized=mass is not None)
    for operator in filter(None, (stiffness, mass)):
        operator.bind(space, dtype)
    return (stiffness, mass), dtype


def _check_mode(
    given: dict[str, Any], sigma: complex | None, part: str | None, dtype: np.dtype
) -> str:
    """Refuse what SciPy refuses, and return the part of a complex shift's operator to use."""
    if sigma is None and given["OPinv"] is not None:
        raise ValueError("OPinv needs sigma")
    if given["Minv"] is not None and (sigma is not None or given["M"] is None):
        raise ValueError("Minv needs M, and no sigma")
    if sigma is not None and not np.isfinite(sigma):
        raise ValueError(f"sigma must be finite, not {sigma}")
    if part is None:
        return "r"
    if sigma is None or dtype.kind == "c":
        raise ValueError("OPpart needs sigma and a real A")
    if part.lower() not in ("r", "i") or (part.lower() == "i" and sigma.imag == 0):
        raise ValueError(f"OPpart must be 'r', or 'i' with a complex sigma, not {part!r}")
    return part.lower()


def _dense_eig(A: Any, M: Any, return_eigenvectors: bool, comm: Any) -> Any:
    """SciPy's answer to k ≥ n - 1."""
    warnings.warn(
        "k >= N - 1 asks for nearly all eigenvalues: using scipy.linalg.eig",
        RuntimeWarning,
        stacklevel=3,
    )
    if comm is not None or not isinstance(A, np.ndarray) or not isinstance(M, np.ndarray | None):
        raise TypeError("k >= N - 1 needs dense arrays: reduce k, or use scipy.linalg.eig")
    return scipy.linalg.eig(A, M, right=return_eigenvectors)
