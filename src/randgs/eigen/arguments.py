"""The arguments that `eigs` and `eigsh` share, checked and turned into an `Eigenproblem`."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from randgs import validation
from randgs.eigen.problem import Eigenproblem, inverse_type
from randgs.eigen.ranking import Ranking
from randgs.operators.base import Operator
from randgs.operators.conversion import as_inverse, as_operator, check_shape, local_shape
from randgs.operators.magnitudes import random_vector
from randgs.operators.system import checked_vector
from randgs.orthogonalize.settings import Settings
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space


class Arguments(NamedTuple):
    """As the caller gave them."""

    A: Any
    k: int
    M: Any
    sigma: complex | None
    v0: Any
    ncv: int | None
    maxiter: int | None
    tol: float
    Minv: Any
    OPinv: Any


def checked_problem(
    given: Arguments, settings: Settings, is_hermitian: bool, comm: Any = None
) -> Eigenproblem | None:
    """With which="LM". None if k leaves no room for the spare vectors of an iteration."""
    A, k, M, sigma, v0, ncv, maxiter, tol, Minv, OPinv = given
    with failing_together(comm):
        shape = local_shape(A)
        if shape is None and v0 is None:
            raise TypeError("A has no shape: pass a matrix or a LinearOperator, or give v0")
        rows, k = shape[0] if shape else len(v0), validation.count("k", k)
        for name, operator in {"A": A, "M": M, "Minv": Minv, "OPinv": OPinv}.items():
            check_shape(name, operator, rows)
        v0 = None if v0 is None else checked_vector("v0", v0, rows)
    space, spare = Space(rows, comm), 1 if is_hermitian else 2
    A, M = _bound_operators(A, M, v0, space)
    require_same(comm, k=k, sigma=sigma, ncv=ncv, maxiter=maxiter, tol=tol)
    require_same(comm, given=[each is None for each in (v0, Minv, OPinv)])
    if k + spare > space.dimension:
        return None
    if not 0 <= tol < math.inf:
        raise ValueError(f"tol must be a non-negative number, not {tol}")
    ncv = None if ncv is None else validation.count("ncv", ncv)
    if ncv is not None and ncv < k + spare:
        raise ValueError(f"ncv must be at least k + {spare} = {k + spare}, not {ncv}")
    sigma = None if sigma is None else complex(sigma)
    with failing_together(comm):
        inverse = _bound_inverse(given, sigma, A)
    random = space.generator(settings.rng)
    return Eigenproblem(
        A=A,
        M=M,
        sigma=sigma,
        inverse=inverse,
        count=k,
        ranking=Ranking("LM", A.working.kind == "f"),
        start=None if v0 is None else _start_vector(v0, A),
        ncv=ncv,
        maxiter=10 * space.dimension if maxiter is None else validation.count("maxiter", maxiter),
        tol=float(tol),
        settings=replace(settings, rng=random),
        probe=random_vector(A, int(random.integers(2**63))),
        is_hermitian=is_hermitian,
    )


def _bound_operators(A: Any, M: Any, v0: Any, space: Space) -> tuple[Operator, Operator | None]:
    with failing_together(space.comm):
        stiffness, mass = as_operator("A", A), None if M is None else as_operator("M", M)
    dtype = stiffness.dtype or (np.dtype(float) if v0 is None else v0.dtype)
    if mass and mass.dtype is not None and mass.dtype.kind == "c":
        dtype = np.result_type(dtype, np.complex64)
    require_same(space.comm, dtype=dtype, generalized=mass is not None)
    return stiffness.bind(space, dtype), mass and mass.bind(space, dtype)


def _start_vector(v0: np.ndarray, A: Operator) -> np.ndarray:
    # An earlier eigenvector is a natural start, and complex.
    start = np.ascontiguousarray(v0 if A.working.kind == "c" else v0.real + v0.imag, A.working)
    if A.space.norm(start) == 0:
        raise ValueError("v0 is zero")
    return start


def _bound_inverse(given: Arguments, sigma: complex | None, A: Operator) -> Operator | None:
    """The caller's `Minv` or `OPinv`, if any. It refuses the combinations that SciPy refuses."""
    if sigma is None and given.OPinv is not None:
        raise ValueError("OPinv needs sigma")
    if given.Minv is not None and (sigma is not None or given.M is None):
        raise ValueError("Minv needs M, and no sigma")
    if sigma is not None and not np.isfinite(sigma):
        raise ValueError(f"sigma must be finite, not {sigma}")
    name, inverse = ("Minv", given.Minv) if sigma is None else ("OPinv", given.OPinv)
    if inverse is None:
        return None
    return as_inverse(name, inverse).bind(A.space, inverse_type(A.working, sigma))


def dense_solver(solver: Callable, case: str, A: Any, M: Any, comm: Any = None) -> Callable:
    """SciPy's answer to a k that is too large: a warning, and this solver of `scipy.linalg`."""
    name = f"scipy.linalg.{solver.__name__}"
    warnings.warn(f"{case} asks for nearly all eigenvalues: using {name}", RuntimeWarning, 4)
    if comm is not None or not isinstance(A, np.ndarray) or not isinstance(M, np.ndarray | None):
        raise TypeError(f"{case} needs dense arrays: reduce k, or use {name}")
    return solver
