"""The Arnoldi process: Gram-Schmidt on the columns b, A q₁, A q₂, ..."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import (
    Array,
    Communicator,
    LeastSquares,
    OperatorLike,
    Precision,
    SketchLike,
)
from randgs.krylov.hessenberg import hessenberg_matrix
from randgs.operators.base import Apply
from randgs.operators.system import make_system
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.table import PROCESSES, Method
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space
from randgs.sketches import practical_size


def basis_type(basis_dtype: Any, dtype: np.dtype) -> np.dtype:
    """The type to store the basis in: `basis_dtype`'s precision, complex if the problem is."""
    if basis_dtype is None:
        return dtype
    if np.dtype(basis_dtype).char not in "fdFD":
        raise ValueError(f"basis_dtype must be float32 or float64, not {np.dtype(basis_dtype)}")
    precision = np.finfo(basis_dtype).dtype
    return np.result_type(precision, np.complex64) if dtype.kind == "c" else precision


def _fastest_method(space: Space, dtype: np.dtype, settings: Settings, steps: int) -> str:
    """Two sketches replace one pass over Q. That pays on long cycles and tall bases."""
    if not isinstance(settings.sketch, str) or settings.sketch != "srht" or settings.sketch_size:
        return "rgs"
    tall = space.dimension >= 30 * practical_size(min(steps, 500))
    if space.comm is not None:  # there it also halves the reductions
        return "rgs" if tall else "cgs-gram"
    pass_bytes = steps * dtype.itemsize // 2
    return "rgs" if tall and pass_bytes >= 128 and pass_bytes * space.rows >= 8e6 else "cgs-gram"


class Arnoldi:
    """Builds Q with (gain · A) Q[:, :-1] = Q H. The gain keeps A q in a narrow basis's range."""

    def __init__(
        self,
        apply: Apply,
        space: Space,
        dtype: np.dtype,
        basis_dtype: np.dtype,
        settings: Settings,
        steps: int,
        lagged: bool,
    ) -> None:
        require_same(space.comm, steps=steps, lagged=lagged, **settings.comparable())
        validation.one_of("method", settings.method, ["auto", *PROCESSES])
        if settings.method == "auto":
            settings = replace(
                settings, method=_fastest_method(space, basis_dtype, settings, steps)
            )
        self.process = start_process(space, basis_dtype, replace(settings, capacity=steps + 1))
        self.gain = 1.0
        self._apply, self._dtype, self._lagged = apply, dtype, lagged
        self._needs_gain = basis_dtype.itemsize < dtype.itemsize

    def start(self, vector: np.ndarray, norm: float) -> float:
        """Begin anew from a vector of this norm. Returns β, for which vector = β q₁."""
        self.process.clear()
        w = self.process.slot()
        np.divide(vector, norm, out=w, casting="same_kind")
        return norm * float(self.process.append(w)[0].real)

    def step(self, last: bool = False) -> np.ndarray:
        """Add a column to Q, and return the new column of H. A full basis gets none."""
        process = self.process
        lag = self._lagged and not last and process.count + 1 < process.space.dimension
        process.slot(1 if lag else 0)  # views taken below must outlive any move of the storage
        w = process.lookahead.normalized_product()
        if w is None:
            w = self._product(process.vectors[process.count - 1], 0)
        if process.count == process.space.dimension:
            h = process.project(w)
            h[-1] = 0
            return h
        return process.append(w, (lambda q: self._product(q, 1)) if lag else None)

    def _product(self, q: np.ndarray, ahead: int) -> np.ndarray:
        w = self.process.slot(ahead)
        if not self._needs_gain:
            self._apply(q, w, self.gain)
            return w
        wide = np.empty(len(w), self._dtype)
        self._apply(q, wide, 1.0)
        norm = self.process.space.norm(wide)
        self.process.require_finite(norm)
        self.gain, self._needs_gain = math.ldexp(1.0, -max(-1000, math.frexp(norm)[1])), False
        return np.multiply(wide, self.gain, out=w, casting="same_kind")

    def breaks_down(self, h: np.ndarray) -> bool:
        """Whether A q added nothing but rounding errors: Q spans an invariant subspace."""
        return self.process.is_dependent(h)


def arnoldi(
    A: OperatorLike,
    b: ArrayLike,
    m: int,
    *,
    method: Method = "rgs",
    basis_dtype: DTypeLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    precision: Precision = "mixed",
    least_squares: LeastSquares = "householder",
    safeguard: bool = True,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
    lagged: bool | None = None,
) -> tuple[Array, Array]:
    """Take m steps of the Arnoldi process from b, so that A Q[:, :m] = Q H.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square.
    b : array_like, shape (n,)
        The first direction.
    m : int
        The number of steps.
    method : {"rgs", "cgs-gram", "cgs2", "cgs", "mgs"}
        The process; see `Basis`. With "rgs", Q is well conditioned but not orthonormal.
    basis_dtype : dtype, optional
        Q's precision. The products and H keep that of A and b.
    sketch : {"srht", "gaussian", "rademacher", "sparse-sign"} or operator
        The kind of Θ, or anything with `shape` and ``@``.
    sketch_size : int, optional
        Its rows. The default is about six for each column of Q.
    precision : {"mixed", "uniform"}
        "mixed" keeps sketches and small problems in double precision, and "uniform" in Q's.
    least_squares : {"householder", "richardson", "mgs"}
        The solver of the sketched least-squares problem. The last two need S nearly orthonormal.
    safeguard : bool
        Repeat a step that left too much of Q's span in q. False gives the published process, with
        one pass over each. The textbook processes never have a safeguard.
    rng : int or Generator, optional
        Draws the sketch. By default a fixed seed is used, so the same call gives the same result.
    comm : mpi4py communicator, optional
        Each rank then has its own rows of b and Q, and A takes and returns those rows of a vector.
    lagged : bool, optional
        Sketch each vector with the one before it, for one reduction per step. It is the default
        with `comm`.

    Returns
    -------
    Q : ndarray, shape (n, m + 1)
        The basis. If an invariant subspace of j ≤ m dimensions turns up, it has j columns.
    H : ndarray, shape (m + 1, m)
        Upper Hessenberg, and in that case j × j.

    Raises
    ------
    ValueError
        If b is zero, a shape does not fit, or NaN or inf turns up.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> A = np.diag(np.arange(1.0, 301))
    >>> Q, H = randgs.arnoldi(A, np.ones(300), 10)
    >>> H.shape, np.allclose(A @ Q[:, :10], Q @ H)
    ((11, 10), True)
    """
    system = make_system(A, b, comm=comm)
    space, dtype = system.space, system.b.dtype
    with failing_together(comm):
        steps = min(validation.count("m", m), space.dimension)
        stored = basis_type(basis_dtype, dtype)
    norm = space.norm(system.b)
    if norm == 0:
        raise ValueError("b is zero, so it spans no Krylov space")
    settings = Settings(
        method=method,
        sketch=sketch,
        sketch_size=sketch_size,
        precision=precision,
        least_squares=least_squares,
        safeguard=bool(safeguard),
        rng=rng,
    )
    lagged = comm is not None if lagged is None else bool(lagged)
    builder = Arnoldi(system.A.apply, space, dtype, stored, settings, steps, lagged)
    builder.start(system.b, norm)
    columns = []
    for j in range(steps):
        columns.append(builder.step(last=j + 1 == steps))
        if builder.breaks_down(columns[-1]):
            break
    hessenberg = hessenberg_matrix(columns, validation.double_type(dtype))
    if builder.breaks_down(columns[-1]):
        hessenberg = hessenberg[:-1]
    return builder.process.vectors[: len(hessenberg)].T, (hessenberg / builder.gain).astype(dtype)
