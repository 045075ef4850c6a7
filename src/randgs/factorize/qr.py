"""`qr`, with SciPy's interface."""

from functools import partial
from typing import Any, Literal, TypedDict, Unpack, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from randgs import originals, validation
from randgs.aliases import Array, Communicator, MatrixLike, SketchLike
from randgs.factorize import tall_qr
from randgs.factorize.batches import over_batch
from randgs.factorize.problem import tall_problem
from randgs.kernels import tall
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space

_Mode = Literal["economic", "r", "full", "raw", "qr"]  # SciPy takes "qr" for "full"
_WithQ = Literal["economic", "full", "qr"]
_Order = NDArray[np.int32]


class _QRKeywords(TypedDict, total=False):
    a: ArrayLike
    inner_product: MatrixLike | None
    sketch: SketchLike
    sketch_size: int | None
    rng: validation.Seed
    comm: Communicator | None


# fmt: off
@overload
def qr(
    W: ArrayLike = ..., overwrite_a: bool = ..., lwork: int | None = ..., mode: _WithQ = ...,
    pivoting: Literal[False] = ..., check_finite: bool = ..., **keywords: Unpack[_QRKeywords],
) -> tuple[Array, Array]: ...
@overload
def qr(
    W: ArrayLike = ..., overwrite_a: bool = ..., lwork: int | None = ..., mode: _WithQ = ..., *,
    pivoting: Literal[True], check_finite: bool = ..., **keywords: Unpack[_QRKeywords],
) -> tuple[Array, Array, _Order]: ...
@overload
def qr(
    W: ArrayLike = ..., overwrite_a: bool = ..., lwork: int | None = ..., mode: _Mode = ...,
    pivoting: bool = ..., check_finite: bool = ..., **keywords: Unpack[_QRKeywords],
) -> tuple[Any, ...]: ...
# fmt: on
def qr(
    W: ArrayLike | None = None,
    overwrite_a: bool = False,
    lwork: int | None = None,
    mode: _Mode = "economic",
    pivoting: bool = False,
    check_finite: bool = True,
    *,
    a: ArrayLike | None = None,
    inner_product: MatrixLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
) -> tuple[Any, ...]:
    """W = Q R with QᴴQ = I, like `scipy.linalg.qr`, but with "economic" as the default mode.

    A large, tall W is factored through a sketch in the modes "economic" and "r", as accurately as
    by LAPACK at any rank. SciPy answers all other calls.

    Parameters
    ----------
    W, a : array_like, shape (..., n, m)
        The matrix, under either name. Leading dimensions make a batch.
    overwrite_a : bool
        Allows the use of W's memory. A large, tall W then holds Q, if it is a writable, contiguous
        matrix of a LAPACK type.
    lwork : int, optional
        LAPACK's workspace, where the work goes to SciPy. SciPy 1.18 deprecates it.
    mode : {"economic", "r", "full", "raw"}
        With k = min(n, m): a Q of k columns and an R of k rows; an R of n rows alone; that R with
        a square Q; or LAPACK's reflectors in Q's place. SciPy's default is "full".
    pivoting : bool
        Order the columns so that R's diagonal falls in size, which reveals the rank.
    check_finite : bool
        False spares SciPy its check. A sketch meets NaN and inf anyway, and refuses them.
    inner_product : sparse matrix, optional
        A positive definite B. Then QᴴBQ = I.
    sketch, sketch_size, rng
        See `Basis`. They affect only the speed: a sketch that fails is replaced.
    comm : mpi4py communicator, optional
        W and Q are then this rank's rows. R is whole on every rank, and m × m in both modes.

    Returns
    -------
    Q : ndarray
        Left out in mode "r", whose result is still a tuple. In mode "raw", SciPy's pair.
    R : ndarray
        Upper triangular. From a sketch, and from any plain `qr(W)` with n ≥ m, its diagonal is
        real and not negative, so signs may differ from SciPy's.
    P : ndarray of int32, shape (m,)
        Only with `pivoting`: W[:, P] = Q R.

    Raises
    ------
    ValueError
        If W holds NaN or inf. With `inner_product` or `comm`, also if W is wide or the mode is
        "full" or "raw".

    Notes
    -----
    A matrix counts as large and tall if it has at least 8 columns, 80 rows per column and 4 million
    entries. The work is then about 3 n m² flops. A W with a zero column, with extreme scales, or
    with dependent columns that cancel without any rounding takes a slower route in small blocks.

    With `overwrite_a`, Q may be built in W's memory in Fortran order, so use the result and not W.
    This is slower, because the first pass is tried once without writing before W is given up.

    The pivots are LAPACK's except where columns tie to rounding, so Kahan's matrix misleads both
    alike. In a complex Q, errors are small against an entry's modulus, but not against a tiny
    imaginary part.

    A plain ``qr(W)`` computes all integers in float64. The other forms follow SciPy, which takes
    float32 for integers of 8 and 16 bits. Where SciPy's versions differ, the installed one is
    followed. Batches need SciPy 1.16 or later.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> W = np.random.default_rng(0).standard_normal((100_000, 50))
    >>> W[:, 7] = W[:, 3]
    >>> Q, R, P = randgs.qr(W, pivoting=True)
    >>> np.allclose(Q @ R, W[:, P]), int((R.diagonal() > 1e-9).sum())
    (True, 49)
    """
    is_beyond_scipy = comm is not None or inner_product is not None
    with failing_together(comm):
        if (W is None) == (a is None):
            raise TypeError("qr takes one matrix, as W or as a")
        array = validation.dense_matrices("W", a if W is None else W)
        validation.one_of("mode", mode, get_args(_Mode))
        if is_beyond_scipy and mode not in ("economic", "r"):
            raise ValueError(f"with inner_product or comm, mode is 'economic' or 'r', not {mode!r}")
    named = sketch if isinstance(sketch, str) else None
    require_same(
        comm, mode=mode, pivoting=bool(pivoting), overwrite_a=bool(overwrite_a), sketch=named
    )
    is_plain = mode == "economic" and not pivoting

    def sketched(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        # The plain form has always computed short integers in double precision.
        typed = None if is_plain else originals.working_type(matrix)
        matrix, dtype, space = tall_problem(matrix, inner_product, comm, dtype=typed)
        with tall.single_threaded_blas():
            factors = tall_qr.factor(matrix, dtype, space, overwrite_a, sketch, sketch_size, rng)
            return _results(factors, space, mode == "economic", pivoting)

    can_sketch = mode in ("economic", "r") and tall_qr.is_tall(array)
    is_asked_for = named != "srht" or sketch_size is not None
    if is_beyond_scipy:
        return over_batch(sketched, comm, array)
    by_scipy = partial(originals.qr, **({} if lwork is None else {"lwork": lwork}))
    is_sketched = can_sketch and (is_asked_for or tall_qr.pays(array))
    if not (is_sketched or (can_sketch and is_plain)):
        return by_scipy(array, overwrite_a, mode=mode, pivoting=pivoting, check_finite=check_finite)
    # A matrix without columns draws the installed SciPy's errors and warnings about the arguments.
    by_scipy(np.empty((array.shape[-2], 0), array.dtype), mode="economic")
    small = partial(_small_qr, overwrite=overwrite_a)
    return over_batch(sketched if is_sketched else small, None, array)


def _results(
    factors: tall_qr.TallFactors, space: Space, with_q: bool, pivoting: bool
) -> tuple[np.ndarray, ...]:
    triangle, mixing = factors.triangle, None
    order: list[np.ndarray] = []
    if pivoting:
        mixing, triangle, *order = space.agreed(_pivoted, triangle)
    if with_q:
        return factors.into_q(mixing), triangle.astype(factors.basis.dtype), *order
    padded = np.zeros(
        (factors.basis if space.comm is None else triangle).shape, factors.basis.dtype
    )
    padded[: len(triangle)] = triangle
    return padded, *order


def _pivoted(triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R's columns have the lengths and angles of W's, so LAPACK picks the same pivots from them."""
    mixing, triangle, order = originals.qr(triangle, pivoting=True, check_finite=False)
    return *_with_positive_diagonal(mixing, triangle), order


def _small_qr(matrix: np.ndarray, overwrite: bool) -> tuple[np.ndarray, np.ndarray]:
    matrix = matrix.astype(validation.floating_type("W", matrix.dtype), copy=False)
    if not np.isfinite(matrix).all():
        tall_qr.refuse_non_finite(matrix, Space(len(matrix)))
    in_place = overwrite and tall_qr.can_hold_q(matrix, matrix.dtype)
    basis, triangle = originals.qr(matrix, in_place, mode="economic", check_finite=False)
    if not np.isfinite(triangle).all():
        raise validation.NonFiniteError(f"the norm of a column overflows {matrix.dtype}")
    return _with_positive_diagonal(basis, triangle)


def _with_positive_diagonal(
    basis: np.ndarray, triangle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    signs = np.where(triangle.diagonal().real < 0, -1, 1).astype(basis.dtype)
    basis *= signs
    return basis, triangle * signs[:, None]
