"""`svd`: the singular values and vectors of a tall matrix, from those of its R."""

import contextlib
from typing import Any, Literal, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from randgs import originals, validation
from randgs.aliases import Array, Communicator, RealArray
from randgs.factorize import tall_qr
from randgs.factorize.batches import over_batch
from randgs.factorize.problem import tall_problem
from randgs.kernels import tall
from randgs.rows.ranks import failing_together, require_same

_Driver = Literal["gesdd", "gesvd"]


# fmt: off
@overload
def svd(
    a: ArrayLike, full_matrices: bool = ..., compute_uv: Literal[True] = ...,
    overwrite_a: bool = ..., check_finite: bool = ..., lapack_driver: _Driver = ..., *,
    comm: Communicator | None = ...,
) -> tuple[Array, RealArray, Array]: ...
@overload
def svd(
    a: ArrayLike, full_matrices: bool = ..., *, compute_uv: Literal[False],
    overwrite_a: bool = ..., check_finite: bool = ..., lapack_driver: _Driver = ...,
    comm: Communicator | None = ...,
) -> RealArray: ...
@overload
def svd(
    a: ArrayLike, full_matrices: bool = ..., compute_uv: bool = ...,
    overwrite_a: bool = ..., check_finite: bool = ..., lapack_driver: _Driver = ..., *,
    comm: Communicator | None = ...,
) -> RealArray | tuple[Array, RealArray, Array]: ...
# fmt: on
def svd(
    a: ArrayLike,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: _Driver = "gesdd",
    *,
    comm: Communicator | None = None,
) -> RealArray | tuple[Array, RealArray, Array]:
    """The singular value decomposition a = U diag(s) Vh, like `scipy.linalg.svd`.

    With `full_matrices=False` or `compute_uv=False`, a large, tall matrix goes through `qr`. That
    is backward stable at any condition and rank. SciPy answers all other calls.

    Parameters
    ----------
    a : array_like, shape (..., n, m)
        The matrix. Leading dimensions make a batch.
    full_matrices : bool
        True makes U and Vh square. False cuts U to k = min(n, m) columns, and Vh to k rows.
    compute_uv : bool
        False returns s alone.
    overwrite_a, check_finite : bool
        Passed on where SciPy answers. A large, tall matrix is left unchanged.
    lapack_driver : {"gesdd", "gesvd"}
        The routine that decomposes R, or all of a where SciPy answers.
    comm : mpi4py communicator, optional
        a and U are then this rank's rows, and s and Vh are whole on every rank.

    Returns
    -------
    U : ndarray, shape (n, n) or (n, k)
        Orthonormal columns. Their signs, and those of Vh's rows, may differ from SciPy's.
    s : ndarray, shape (k,)
        The singular values, greatest first.
    Vh : ndarray, shape (m, m) or (k, m)
        Orthonormal rows.

    Raises
    ------
    ValueError
        If a holds NaN or inf. With `comm`, also if a is wide or a square U is asked for.
    numpy.linalg.LinAlgError
        If LAPACK's iteration does not converge.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> a = np.tile(np.diag(np.arange(1.0, 51)), (2500, 1))
    >>> U, s, Vh = randgs.svd(a, full_matrices=False)
    >>> U.shape, s[:3].round(9)
    ((125000, 50), array([2500., 2450., 2400.]))
    """
    is_thin = not (full_matrices and compute_uv)
    with failing_together(comm):
        array = validation.dense_matrices("a", a)
        if comm is not None and not is_thin:
            raise ValueError("with comm, svd needs full_matrices=False or compute_uv=False")
    require_same(comm, compute_uv=bool(compute_uv), lapack_driver=lapack_driver)

    def sketched(matrix: np.ndarray) -> Any:
        validation.one_of("lapack_driver", lapack_driver, get_args(_Driver))
        matrix, dtype, space = tall_problem(matrix, None, comm, "a", originals.working_type(matrix))
        real = np.finfo(dtype).dtype
        with tall.single_threaded_blas():
            factors = tall_qr.factor(matrix, dtype, space)
            options = False, compute_uv, False, False, lapack_driver
            small = space.agreed(originals.svd, factors.triangle, *options)
            if not compute_uv:
                return small.astype(real)
            left, values, right = small
            return factors.into_q(left), values.astype(real), right.astype(dtype)

    if comm is not None:
        return over_batch(sketched, comm, array)
    if is_thin and tall_qr.pays(array):
        originals.svd(np.ones((1, 1), array.dtype))  # for SciPy's warnings about the type
        with contextlib.suppress(validation.NonFiniteError):  # LAPACK can scale an overflow away
            return over_batch(sketched, None, array)
    return originals.svd(array, full_matrices, compute_uv, overwrite_a, check_finite, lapack_driver)
