"""The one basis that every factorization and solver drives."""

import pkgutil
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import (
    Array,
    Communicator,
    LeastSquares,
    Precision,
    SketchLike,
    SupportsMatmul,
)
from randgs.orthogonalize.least_squares import LEAST_SQUARES
from randgs.orthogonalize.process import Process
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.table import PROCESSES, Method
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space
from randgs.sketches import SKETCHES


def start_process(space: Space, dtype: np.dtype, settings: Settings) -> Process:
    """The process behind a `Basis`. The library's own drivers call it without the checks of w."""
    require_same(space.comm, dtype=dtype, **settings.comparable())
    kind = validation.choice("method", settings.method, PROCESSES)
    validation.one_of("precision", settings.precision, get_args(Precision))
    validation.one_of("least_squares", settings.least_squares, LEAST_SQUARES)
    if isinstance(settings.sketch, str):
        validation.one_of("sketch", settings.sketch, SKETCHES)
    return pkgutil.resolve_name(kind.location)(space, dtype, settings)


class Basis:
    """A basis of vectors of length n that grows by one column at a time, so that W = Q R.

    method
        "rgs" (randomized), "block-rgs" (the same; it differs only in `gram_schmidt`), the textbook
        "cgs", "mgs" and "cgs2", or "cgs-gram", a stable classical process with two passes over Q.
        A classical Q is orthonormal. A randomized Q is well conditioned, and S = ΘQ is orthonormal.
    capacity
        How many columns will come, if known. It sizes the storage and the sketch.
    sketch, sketch_size
        "srht", "gaussian", "rademacher" or "sparse-sign" and a number of rows, or an operator.
        If the size is left open, a sketch that is outgrown or fails is replaced by a larger one.
        Columns never change, so S is then well conditioned but no longer orthonormal.
    precision
        "mixed" keeps sketches and small problems in double precision; "uniform" in `dtype`.
    least_squares
        "householder", "richardson" or "mgs", for the sketched least-squares problem.
    safeguard
        Repeat a randomized step whose s is not nearly orthogonal to S. False gives the paper's
        algorithm as printed. The textbook processes never have a safeguard.
    rng
        A seed or a generator. Without it, the same calls give the same results.
    comm
        An mpi4py communicator. Then n counts this rank's rows, and all ranks make the same calls.
    """

    def __init__(
        self,
        n: int,
        dtype: DTypeLike = np.float64,
        *,
        method: Method = "rgs",
        capacity: int | None = None,
        sketch: SketchLike = "srht",
        sketch_size: int | None = None,
        precision: Precision = "mixed",
        least_squares: LeastSquares = "householder",
        safeguard: bool = True,
        rng: validation.Seed = None,
        comm: Communicator | None = None,
    ) -> None:
        with failing_together(comm):
            n = validation.count("n", n, least=int(comm is None))
            dtype = validation.floating_type("dtype", dtype)
            capacity = None if capacity is None else validation.count("capacity", capacity)
        settings = Settings(
            method=method,
            capacity=capacity,
            sketch=sketch,
            sketch_size=sketch_size,
            precision=precision,
            least_squares=least_squares,
            safeguard=bool(safeguard),
            rng=rng,
        )
        self._process = start_process(Space(n, comm), dtype, settings)

    def __len__(self) -> int:
        return self._process.count

    def append(self, w: ArrayLike) -> Array:
        """Add w's direction, and return the new column r of R, for which w = Q r.

        If w depends on the earlier columns, r may end in zero; then a random direction is added.
        After an error the basis is as it was.
        """
        process = self._process
        if process.count == process.space.dimension:
            raise ValueError(f"the basis is full: it has {process.count} columns, as many as rows")
        try:
            w = self._vector(w)
        except (TypeError, ValueError) as error:
            process.space.fail(error)
            w = np.zeros(process.space.rows, process.dtype)
        return process.append(w).astype(process.dtype)

    def _vector(self, w: Any) -> np.ndarray:
        w, rows, dtype = np.asarray(w), self._process.space.rows, self._process.dtype
        if w.shape not in ((rows,), (rows, 1)):
            raise ValueError(f"w must have shape {(rows,)}, not {w.shape}")
        if validation.floating_type("w", w.dtype).kind == "c" and dtype.kind != "c":
            raise TypeError(f"w is complex, but the basis is {dtype}")
        return np.ascontiguousarray(w.reshape(rows), dtype)

    @property
    def Q(self) -> np.ndarray:
        """The columns so far, as a read-only view."""
        view = self._process.basis
        view.flags.writeable = False
        return view

    @property
    def R(self) -> np.ndarray:
        """The upper triangular factor."""
        return self._process.triangle().astype(self._process.dtype)

    @property
    def S(self) -> np.ndarray | None:
        """ΘQ, or None for a classical process."""
        sketched = self._process.sketched
        return sketched.columns(len(self)).copy() if sketched else None

    @property
    def sketch(self) -> SupportsMatmul | None:
        """Θ, or None for a classical process."""
        return self._process.sketched.public_theta if self._process.sketched else None
