"""`lstsq`: with a = Q R, the least of ‖a x - b‖ is where ‖R x - Qᴴb‖ is least."""

import contextlib
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from randgs import originals, validation
from randgs.aliases import Array, Communicator, RealArray
from randgs.factorize import tall_qr, weighted_rows
from randgs.factorize.batches import over_batch
from randgs.factorize.problem import tall_problem
from randgs.factorize.right_sides import RightSides, power_of_two_near
from randgs.kernels import tall
from randgs.rows.ranks import failing_together, require_same

_Driver = Literal["gelsd", "gelsy", "gelss"]

_HARMLESS = 16.0  # a condition number at which no weights can cost more than a digit


class _NeedsLapack(Exception):
    """The rows' weights differ, and refinement cannot make up for it."""


def lstsq(
    a: ArrayLike,
    b: ArrayLike,
    cond: float | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: _Driver | None = None,
    *,
    comm: Communicator | None = None,
) -> tuple[Array, RealArray, int, RealArray | None]:
    """The shortest x among those with the least ‖a x - b‖, like `scipy.linalg.lstsq`.

    A large, tall matrix goes through `qr`. That is backward stable at any condition and rank.
    If its rows have very different weights, x is then refined until the light rows count too.
    SciPy answers all other calls.

    Parameters
    ----------
    a : array_like, shape (..., n, m)
        The matrix. Leading dimensions make a batch, and are broadcast against b's.
    b : array_like, shape (n,) or (..., n, k)
        One right-hand side, or k of them.
    cond : float, optional
        Singular values below `cond` times the greatest count as zero. The default is the machine
        epsilon, which rounding errors can exceed: give a larger one if columns may be dependent.
    overwrite_a, overwrite_b, check_finite : bool
        Passed on where SciPy answers. A problem that goes through `qr` is left unchanged.
    lapack_driver : {"gelsd", "gelsy", "gelss"}, optional
        "gelsd", the default, and "gelss" find the rank from the singular values. "gelsy" finds it
        by pivoting, and gives neither residues nor s.
    comm : mpi4py communicator, optional
        a and b are then this rank's rows, and all results are whole on every rank.

    Returns
    -------
    x : ndarray, shape (m,) or (m, k)
        The solution.
    residues : float or ndarray, shape (k,) or (0,)
        ‖a x - b‖² for each right-hand side. Empty unless n > m and the rank is m. With SciPy 1.18
        or later it is NaN at a lower rank, as there.
    rank : int
        The rank that `cond` leaves.
    s : ndarray of shape (min(n, m),), or None
        The singular values of a, greatest first.

    Raises
    ------
    ValueError
        If a or b holds NaN or inf, or their rows differ in number. With `comm`, also if a is wide.
    numpy.linalg.LinAlgError
        If LAPACK's iteration does not converge.

    Notes
    -----
    Rows of very different weights are noticed from a sample, and may stand anywhere in the matrix.
    The refinement is Björck's, in double precision. It about doubles the time, and needs memory for
    one more copy of b.

    Weights near the reciprocal of `cond` push the light rows below the cutoff, and so lower the
    rank, as in SciPy. If such a matrix is rank-deficient, or the refinement does not settle, SciPy
    answers the call. With `comm` it cannot, and x is then backward stable only relative to the
    heavy rows.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> a = np.random.default_rng(0).standard_normal((100_000, 50))
    >>> a[:, 1] = a[:, 0]
    >>> x, residues, rank, s = randgs.lstsq(a, a[:, 0], cond=1e-12)
    >>> x[:2].round(9), int(rank)
    (array([0.5, 0.5]), 49)
    """
    with failing_together(comm):
        as_matrices = validation.dense_array if comm is None else validation.dense_matrices
        matrices, sides = as_matrices("a", a), validation.dense_array("b", b)
    require_same(comm, cond=cond, lapack_driver=lapack_driver)
    driver = "gelsd" if lapack_driver is None else lapack_driver
    sketched = partial(_sketched, cond=cond, driver=driver, comm=comm)
    if comm is not None:
        return over_batch(sketched, comm, matrices, sides)
    if tall_qr.pays(matrices) and sides.dtype.kind in "biufc" and sides.size:
        # LAPACK can scale an overflow away.
        with contextlib.suppress(validation.NonFiniteError, _NeedsLapack):
            return over_batch(sketched, None, matrices, sides)
    options = cond, overwrite_a, overwrite_b, check_finite, lapack_driver
    return originals.lstsq(matrices, sides, *options)


def _sketched(a: np.ndarray, b: np.ndarray, cond: float | None, driver: str, comm: Any) -> tuple:
    with failing_together(comm):
        dtype = _checked_type(a, b, cond, driver)
    real, eps = np.finfo(dtype).dtype, float(np.finfo(dtype).eps)
    require_same(comm, columns_of_b=b.shape[1:], dtype=dtype)
    a, factored, space = tall_problem(a, None, comm, "a", dtype if a.dtype.kind == "c" else real)
    sides = RightSides(b, validation.double_type(dtype), space)
    with tall.single_threaded_blas():
        factors = tall_qr.factor(a, factored, space)
        inside = sides.coordinates(factors)
        scale = power_of_two_near(abs(factors.triangle).max(initial=0))
        triangle, cutoff = factors.triangle / scale, _cutoff(cond, driver, eps)
        solve = _by_pivoting if driver == "gelsy" else _by_singular_values
        x, rank, values = space.agreed(solve, triangle, inside, cutoff)
        is_full, squares = rank == a.shape[1], None
        is_harmless = not rank or (values is not None and values[0] <= _HARMLESS * values[rank - 1])
        if not is_harmless and weighted_rows.are_uneven(a, sides, factors, space):
            refined = None
            if is_full and space.agreed(weighted_rows.can_refine, triangle, eps):
                with np.errstate(all="ignore"):  # what is not finite has not settled
                    refined = weighted_rows.refine(a, sides, factors, x / scale, eps, space)
            if refined:
                x, squares = refined[0] * scale, refined[1]
            elif comm is None:
                raise _NeedsLapack
        if values is None or a.shape[1] == space.dimension:
            squares = None
        elif not is_full:
            squares = np.full(x.shape[1], np.nan) if originals.SINCE_1_18 else None
        elif squares is None:
            squares = sides.squares_outside(factors, inside)
    x = (x * (sides.scales / scale)).astype(dtype).reshape(x.shape[:1] + b.shape[1:])
    residues = np.empty(0, dtype)
    if squares is not None:
        residues = (squares * sides.scales * sides.scales).reshape(b.shape[1:])
        residues = residues.astype(dtype) if originals.SINCE_1_18 else residues.astype(real)[()]
    values = None if values is None else (values * scale).astype(real)
    return x, residues, np.int64(rank) if originals.SINCE_1_18 else rank, values


def _checked_type(a: np.ndarray, b: np.ndarray, cond: float | None, driver: str) -> np.dtype:
    validation.one_of("lapack_driver", driver, get_args(_Driver))
    validation.floating_type("a", a.dtype)
    validation.floating_type("b", b.dtype)
    if b.shape[:1] != a.shape[:1]:
        raise ValueError(f"Shape mismatch: a has {len(a)} rows, but b has the shape {b.shape}")
    # A problem of one entry shows what the installed SciPy refuses, warns of and computes in.
    one = np.ones((1, 1))
    return originals.lstsq(one.astype(a.dtype), one.astype(b.dtype), cond)[0].dtype


def _cutoff(cond: float | None, driver: str, eps: float) -> float:
    """Two of LAPACK's drivers take the roundoff for a `cond` outside their range."""
    if cond is None:
        return eps
    is_outside = {"gelsd": not 0 < cond < 1, "gelss": cond < 0}.get(driver, False)
    return eps / 2 if is_outside else cond


def _by_pivoting(triangle: np.ndarray, c: np.ndarray, cond: float) -> tuple[np.ndarray, int, None]:
    x, _, rank, _ = originals.lstsq(triangle, c, cond, lapack_driver="gelsy")
    return x, rank, None


def _by_singular_values(
    triangle: np.ndarray, c: np.ndarray, cond: float
) -> tuple[np.ndarray, int, np.ndarray]:
    # Computed with the vectors, as by gelsd, a zero can come out as 16 eps, and would then count.
    values = originals.svd(triangle, compute_uv=False)
    rank = int((values > max(cond * values.max(initial=0), np.finfo(float).tiny)).sum())
    if rank == np.count_nonzero(triangle.diagonal()) == len(triangle):
        return scipy.linalg.solve_triangular(triangle, c), rank, values
    left, _, right = originals.svd(triangle)
    return right[:rank].conj().T @ (left[:, :rank].conj().T @ c / values[:rank, None]), rank, values
