"""`qr`: block randomized Gram-Schmidt, then the Cholesky step that makes Q orthonormal."""

from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from randgs import validation
from randgs.aliases import Array, Communicator, MatrixLike, SketchLike
from randgs.factorize import cholesky, one_block
from randgs.factorize.problem import tall_problem
from randgs.kernels import tall
from randgs.kernels.reorder import to_fortran_order
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.process import Process
from randgs.orthogonalize.settings import Settings
from randgs.rows.ranks import require_same
from randgs.rows.space import Space
from randgs.sketches import SKETCHES, practical_size

_PLANNED_COND = 2.0


def qr(
    W: ArrayLike,
    overwrite_a: bool = False,
    *,
    mode: Literal["economic"] = "economic",
    check_finite: bool = True,
    inner_product: MatrixLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
) -> tuple[Array, Array]:
    """W = Q R with QᴴQ = I, like `scipy.linalg.qr(W, mode="economic")`, for any tall W.

    R's diagonal is real and not negative. A matrix too small to gain from a sketch goes to LAPACK.

    overwrite_a
        Build Q in W's memory, if W is a writable, contiguous array of a LAPACK type.
    mode, check_finite
        For calls written for SciPy. The mode must be "economic"; NaN and inf are always refused.
    inner_product
        A sparse positive definite B. Then QᴴBQ = I.
    sketch, sketch_size, rng, comm
        As for `Basis`. They affect only the speed: a sketch that fails is replaced.
    """
    matrix, dtype, space = tall_problem(W, inner_product, comm)
    named = sketch if isinstance(sketch, str) else None
    require_same(comm, mode=mode, overwrite_a=bool(overwrite_a), sketch=named)
    if mode != "economic":
        raise ValueError(f"mode must be 'economic', not {mode!r}; scipy.linalg.qr has the others")
    n, columns = space.dimension, matrix.shape[1]
    if columns == 0:
        return np.empty(matrix.shape, dtype), np.empty((0, 0), dtype)
    in_place = (
        overwrite_a and matrix.dtype == dtype and matrix.flags.forc and matrix.flags.writeable
    )
    if isinstance(sketch, str) and sketch_size is None:
        wanted = practical_size(columns, _PLANNED_COND)
        if sketch == "srht" and comm is None and space.weight is None and _is_small(n, columns):
            return _lapack_qr(matrix.astype(dtype, copy=False), in_place)
        sketch_size = validation.choice("sketch", sketch, SKETCHES).usable_size(wanted, n)
    # B's diagonal is enough to precondition the Cholesky step, and needs no factorization of B.
    rough = space.with_weight(space.weight and space.weight.diagonal_part())
    settings = Settings(
        method="block-rgs",
        capacity=columns,
        sketch=sketch,
        sketch_size=sketch_size,
        rng=rng,
        replace_any_sketch=True,
    )
    process = start_process(rough, dtype, settings)
    if overwrite_a:
        _refuse_non_finite(matrix, space)  # before anything is overwritten
    if in_place:
        matrix = matrix if matrix.flags.f_contiguous else to_fortran_order(matrix)
        process.adopt(matrix.T)
    # Under MPI every rank must rehearse if one does.
    return _factor(matrix, process, space, rehearse=bool(in_place if comm is None else overwrite_a))


def _factor(
    matrix: np.ndarray, process: Process, space: Space, rehearse: bool
) -> tuple[np.ndarray, np.ndarray]:
    """One block if that works, else the process's small ones."""
    process.reserve(matrix.shape[1])
    basis, factors = process.vectors[: matrix.shape[1]].T, None
    with tall.single_threaded_blas():
        if process.sketched and not space.weight:
            flags = matrix.flags
            is_ready = matrix.dtype == basis.dtype and flags.f_contiguous and flags.aligned
            source = matrix if is_ready else process.stage(matrix)
            factors = one_block.factor(source, basis, process.sketched.theta, space, rehearse)
        if factors is None:
            process.extend(matrix, lagged=space.comm is not None)
        triangle, gram = factors or (process.triangle(), None)
        correction = cholesky.orthonormalize(basis, space, gram)
        return basis, space.agreed(lambda: process.rounded(correction @ triangle))


def _is_small(n: int, columns: int) -> bool:
    return columns < 8 or n < 80 * columns or n * columns < 4_000_000


def _refuse_non_finite(matrix: np.ndarray, space: Space) -> None:
    counts = tall.over_tiles(matrix, lambda rows: ~np.isfinite(matrix[rows]).all(axis=0))
    bad = np.flatnonzero(space.sum(np.zeros(matrix.shape[1]) + counts))
    if bad.size:
        raise validation.NonFiniteError(f"column {bad[0]} holds NaN or inf")


def _lapack_qr(matrix: np.ndarray, in_place: bool) -> tuple[np.ndarray, np.ndarray]:
    if not np.isfinite(matrix).all():
        _refuse_non_finite(matrix, Space(len(matrix)))
    basis, triangle = scipy.linalg.qr(matrix, in_place, mode="economic", check_finite=False)
    if not np.isfinite(triangle).all():
        raise validation.NonFiniteError(f"the norm of a column overflows {matrix.dtype}")
    signs = np.where(triangle.diagonal().real < 0, -1, 1).astype(matrix.dtype)
    basis *= signs
    return basis, triangle * signs[:, None]
