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
    """A basis that grows by one column at a time, so that W = Q R.

    Parameters
    ----------
    n : int
        The length of the vectors.
    dtype : dtype
        float32, float64, complex64 or complex128.
    method : {"rgs", "cgs-gram", "cgs2", "cgs", "mgs", "block-rgs"}
        "rgs" is randomized: Q is well conditioned, and S = ΘQ is orthonormal. "block-rgs" differs
        from it only in `gram_schmidt`. "cgs-gram" is a stable classical process with two passes
        over Q, or more after heavy cancellation, and Q is orthonormal to about the roundoff to the
        power 2/3. The others are the textbook's.
    capacity : int, optional
        How many columns will come. It sizes the storage and the sketch.
    sketch : {"srht", "gaussian", "rademacher", "sparse-sign"} or operator
        The kind of Θ, or anything with `shape` and ``@``.
    sketch_size : int, optional
        Its rows. The default is about six for each column of Q. If the size is left open, a
        sketch that is outgrown or fails is replaced. Columns never change, so S is then only well
        conditioned.
    precision : {"mixed", "uniform"}
        "mixed" keeps sketches and small problems in double precision, and "uniform" in Q's.
    least_squares : {"householder", "richardson", "mgs"}
        The solver of the sketched least-squares problem. The last two need S nearly orthonormal.
    safeguard : bool
        Repeat a step, or a block, that left too much of Q's span in q. False gives the published
        process, with one pass over each. The textbook processes never have a safeguard.
    rng : int or Generator, optional
        Draws the sketch. Without it, every call gives the same result.
    comm : mpi4py communicator, optional
        n then counts this rank's rows, and all ranks make the same calls.

    Raises
    ------
    ValueError
        For an unknown option, or a sketch with fewer rows than `capacity`.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> W = np.random.default_rng(0).standard_normal((1000, 3))
    >>> basis = randgs.Basis(1000)
    >>> columns = [basis.append(w) for w in W.T]
    >>> len(basis), np.allclose(basis.Q @ basis.R, W)
    (3, True)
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
        """Add the direction of w.

        Parameters
        ----------
        w : array_like, shape (n,)
            If it depends on the earlier columns, a random direction may be added in its place.

        Returns
        -------
        ndarray
            The new column r of R, with w = Q r. After such a random direction it ends in zero.

        Raises
        ------
        ValueError
            If the basis is full, or w has another shape, NaN or inf. The basis stays as it was.
        TypeError
            If w is complex and the basis is real.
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
