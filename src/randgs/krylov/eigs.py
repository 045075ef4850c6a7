"""`eigs`, with SciPy's signature."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackNoConvergence

from randgs import validation
from randgs.kernels.hashing import fill_uniform
from randgs.krylov.arnoldi import Arnoldi
from randgs.krylov.gmres import solver_settings
from randgs.krylov.krylov_schur import RANKINGS, KrylovSchur, RitzPairs
from randgs.krylov.operators import Operator, as_operator, check_shape, local_shape
from randgs.krylov.spectral import Pencil
from randgs.krylov.system import checked_vector
from randgs.orthogonalize.ranks import failing_together, require_same
from randgs.orthogonalize.space import Space

_MOST_FAILED_CHECKS = 4


class NoConvergence(ArpackNoConvergence):
    """`eigenvalues` and `eigenvectors` hold the pairs that did converge."""

    def __init__(self, message: str, eigenvalues: np.ndarray, eigenvectors: np.ndarray) -> None:
        super().__init__(message, eigenvalues, eigenvectors)
        self.args = (message,)  # without the base class's "ARPACK error"

    def __reduce__(self) -> tuple:
        return type(self), (self.args[0], self.eigenvalues, self.eigenvectors)


def eigs(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: Any = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: validation.Seed = None,
    *,
    method: str = "auto",
    sketch: Any = "srht",
    sketch_size: int | None = None,
    comm: Any = None,
) -> Any:
    """k eigenpairs of A x = λ M x, like `scipy.sparse.linalg.eigs`, whose arguments these are.

    The values come best first, and the vectors have unit 2-norm. Conjugates are neighbours; if k
    cuts a pair, one of the two is returned. Every pair has passed a check of ‖A x - λ M x‖. If
    fewer than k do, an `ArpackNoConvergence` is raised that holds those.

    method, sketch, sketch_size
        "auto", "rgs" or "cgs-gram", and the sketch; see `gmres`.
    comm
        An mpi4py communicator; see `gmres`. Without `Minv` or `OPinv`, `solve` does the inverting.
    """
    given = {"A": A, "M": M, "Minv": Minv, "OPinv": OPinv}
    with failing_together(comm):
        rows, start = _rows_and_start(given, v0)
        k = validation.count("k", k)
        validation.choice("which", which, RANKINGS)
        validation.choice("method", method, dict.fromkeys(("auto", "rgs", "cgs-gram")))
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
    pencil = Pencil(given, shift, part, tol, space, dtype, operators)
    if method == "auto" and shift is not None:
        # Near an eigenvalue the inverse magnifies what a sketched basis keeps of its eigenvector.
        method = "cgs-gram"
    settings = replace(solver_settings(method, sketch, sketch_size, rng), may_stop_early=False)
    arnoldi = Arnoldi(pencil.apply, space, dtype, dtype, settings, size, lagged=comm is not None)
    random = np.empty(rows, dtype)
    fill_uniform(random, int(space.generator(rng).integers(2**63)) ^ 1, space.first_row)
    start = random if start is None else start
    arnoldi.start(*_start_vector(start, pencil, space, dtype, shift))
    try:
        values, vectors = _iterate(
            KrylovSchur(arnoldi, k, size, which), pencil, tol, cycles, random
        )
    except validation.NonFiniteError as error:
        raise validation.NonFiniteError("a product with the operator gave NaN or inf") from error
    return (values, vectors) if return_eigenvectors else values


def _start_vector(
    start: np.ndarray, pencil: Pencil, space: Space, dtype: np.dtype, shift: complex | None
) -> tuple[np.ndarray, float]:
    """The vector to begin the basis with, and its norm."""
    if dtype.kind != "c":
        start = start.real + start.imag  # an earlier eigenvector is a natural start, and complex
    start = np.ascontiguousarray(start, dtype)
    if (norm := space.norm(start)) == 0:
        raise ValueError("v0 is zero")
    if shift is not None:
        # If σ is all but an eigenvalue, its vector must come first, or it swamps every column of H.
        image = np.empty_like(start)
        pencil.apply(start / norm, image, 1.0)
        if 0 < (image_norm := space.norm(image)) < math.inf:
            return image, image_norm
    return start, norm


def _iterate(
    solver: KrylovSchur, pencil: Pencil, tol: float, cycles: int, probe: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    roundoff = float(np.finfo(probe.dtype).eps)
    cycle, failed_checks, deadline = 0, 0, cycles
    while True:
        ritz, cycle = solver.cycle(), cycle + 1
        # Every restart adds rounding errors. Below them the estimates are noise, and never settle.
        noise = roundoff * ritz.rounding_scale * math.sqrt(cycle)
        targets = np.maximum(tol * abs(ritz.values), noise / 8)
        if (ritz.residuals > targets / 100**failed_checks).any() and cycle < deadline:
            continue
        converged = ritz.residuals <= targets
        values, vectors = _verified(solver, pencil, ritz, converged, 50 * noise, probe)
        if len(values) == len(converged):
            return values, vectors
        failed_checks, deadline = failed_checks + 1, min(cycles, cycle + 1 + cycle // 4)
        if cycle == cycles or failed_checks == _MOST_FAILED_CHECKS:
            found = f"{len(values)} of {len(converged)} eigenpairs converged in {cycle} cycles"
            advice = "raise ncv or maxiter, or use sigma"
            if converged.all():
                advice = "the others fail their true residual, so an operator is inexact; raise tol"
            raise NoConvergence(f"{found}: {advice}", values, vectors)


def _verified(
    solver: KrylovSchur,
    pencil: Pencil,
    ritz: RitzPairs,
    converged: np.ndarray,
    rounding: float,
    probe: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the converged pairs whose true residual is small."""
    vectors = solver.vectors(ritz.coordinates[:, converged])
    pairs = zip(ritz.values[converged].tolist(), vectors.T, strict=True)
    values = np.array([pencil.eigenvalue(value, x) for value, x in pairs], complex)
    residuals = [
        pencil.residual(value, x) for value, x in zip(values.tolist(), vectors.T, strict=True)
    ]
    passed = np.isfinite(values) & (residuals <= pencil.allowed_residuals(values, rounding, probe))
    return values[passed].astype(vectors.dtype), vectors if passed.all() else vectors[:, passed]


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
