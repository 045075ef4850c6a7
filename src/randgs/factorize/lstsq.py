"""`lstsq`: with a = Q R, the least of ‖a x - b‖ is where ‖R x - Qᴴb‖ is least."""

import contextlib
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from randgs import validation
from randgs.aliases import Array, Communicator
from randgs.factorize import originals, tall_qr
from randgs.factorize.batches import over_batch
from randgs.factorize.problem import tall_problem
from randgs.factorize.right_sides import RightSides, power_of_two_near
from randgs.kernels import tall
from randgs.rows.ranks import failing_together, require_same

_Reals = NDArray[np.floating]
_Driver = Literal["gelsd", "gelsy", "gelss"]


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
) -> tuple[Array, _Reals, int, _Reals | None]:
    """The shortest x among those with the least ‖a x - b‖, like `scipy.linalg.lstsq`.

    A large, tall matrix goes through `qr`. That is backward stable at any condition and rank.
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
        Passed on where SciPy answers. A large, tall problem is left unchanged.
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
        ‖a x - b‖² for each right-hand side. Empty unless n > m and the rank is m.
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

    Examples
    --------
    >>> import numpy as np, randgs
    >>> a = np.random.default_rng(0).standard_normal((100_000, 50))
    >>> a[:, 1] = a[:, 0]
    >>> x, residues, rank, s = randgs.lstsq(a, a[:, 0], cond=1e-12)
    >>> x[:2].round(9), rank
    (array([0.5, 0.5]), 49)
    """
    with failing_together(comm):
        matrices, sides = validation.dense_matrices("a", a), validation.dense_array("b", b)
    require_same(comm, cond=cond, lapack_driver=lapack_driver)
    driver = "gelsd" if lapack_driver is None else lapack_driver
    sketched = partial(_sketched, cond=cond, driver=driver, comm=comm)
    if comm is not None:
        return over_batch(sketched, comm, matrices, sides)
    if tall_qr.pays(matrices) and sides.dtype.kind in "biufc" and sides.size:
        with contextlib.suppress(validation.NonFiniteError):  # LAPACK can scale an overflow away
            return over_batch(sketched, None, matrices, sides)
    options = cond, overwrite_a, overwrite_b, check_finite, lapack_driver
    return originals.lstsq(matrices, sides, *options)


def _sketched(a: np.ndarray, b: np.ndarray, cond: float | None, driver: str, comm: Any) -> tuple:
    with failing_together(comm):
        validation.one_of("lapack_driver", driver, get_args(_Driver))
        validation.floating_type("b", b.dtype)
        if b.shape[:1] != a.shape[:1]:
            raise ValueError(f"a has {len(a)} rows, but b has the shape {b.shape}")
    dtype = originals.working_type(a, b)
    real, cutoff = np.finfo(dtype).dtype, _cutoff(cond, driver, float(np.finfo(dtype).eps))
    require_same(comm, columns_of_b=b.shape[1:], dtype=dtype)
    a, factored, space = tall_problem(a, None, comm, "a", dtype if a.dtype.kind == "c" else real)
    sides = RightSides(b, validation.double_type(dtype), space)
    with tall.single_threaded_blas():
        factors = tall_qr.factor(a, factored, space)
        inside = sides.coordinates(factors)
        scale = power_of_two_near(abs(factors.triangle).max(initial=0))
        solve = _by_pivoting if driver == "gelsy" else _by_singular_values
        x, rank, values = space.agreed(solve, factors.triangle / scale, inside, cutoff)
        residues = np.empty(0, dtype)
        if values is not None and rank == a.shape[1] < space.dimension:
            residues = sides.squares_outside(factors, inside).astype(real).reshape(b.shape[1:])[()]
    x = (x * (sides.scales / scale)).astype(dtype).reshape(x.shape[:1] + b.shape[1:])
    return x, residues, rank, None if values is None else (values * scale).astype(real)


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
