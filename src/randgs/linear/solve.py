"""`solve`: one use of a `Solver`."""

from typing import Literal

from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import Communicator, InverseLike, OperatorLike, SketchLike
from randgs.linear.solution import Solution
from randgs.linear.solver import Solver
from randgs.orthogonalize.table import Method
from randgs.precondition.table import Name


class UsedOnce(Solver):
    """It needs no copy of A, and no set-up before the type of b is known."""

    _is_reused = False


def solve(
    A: OperatorLike,
    b: ArrayLike,
    rtol: float = 1e-8,
    M: InverseLike | Name | None = None,
    *,
    atol: float = 0.0,
    x0: ArrayLike | Literal["Mb"] | None = None,
    restart: int | None = None,
    max_iterations: int | None = None,
    memory: float = 2**31,
    flexible: bool = False,
    cheap_products: bool = False,
    progress: bool = False,
    method: Method | Literal["auto"] = "auto",
    basis_dtype: DTypeLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
) -> Solution:
    """Solve A x = b until the true residual has ‖b - A x‖ ≤ max(rtol ‖b‖, atol).

    Each equation must also hold to that relative accuracy in its own units, so that large numbers
    cannot hide small ones. A badly scaled A is equilibrated first. The solve then goes on until the
    estimated error of x is at most 100 times that accuracy.

    With ``M="auto"`` it chooses among multigrid, factorizations and cheaper preconditioners, and
    among CG, BiCGStab and GMRES. Otherwise it starts as plain GMRES, and turns to CG or an inner
    polynomial where that would take long. The same call gives the same result every time.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square.
    b : array_like, shape (n,) or (n, k)
        Several columns share the preconditioner and the polynomial.
    rtol, atol : float
        The tolerance, for each column.
    M : matrix, LinearOperator, function, the result of `splu`, or str, optional
        An approximate inverse of A, applied from the right. "auto" chooses one from A's entries,
        and moves on if it does not help. "scaling", "ilu0", "spilu", "multigrid", "lu" and "none"
        name one.
    x0 : array_like or "Mb", optional
        The start, shaped like b. The default is zero.
    restart : int, optional
        Giving it, or `method`, asks for plain restarted GMRES. Otherwise a plain cycle has n steps
        if that fits in `memory`, and else up to 500.
    max_iterations : int, optional
        The most products with A that may go into Krylov spaces, for each column. The default
        allows 10 n outer steps. A solve also ends when five cycles together gain under 0.1 %.
    memory : float
        Bytes per rank for the basis, the polynomial and a chosen preconditioner.
    flexible : bool
        M may change from one call to the next, as an inner solve does. That doubles the basis.
    cheap_products : bool
        A and M cost about as much as a sparse matrix. A polynomial takes more products than plain
        GMRES, so without this it is used only with sparse matrices and the result of `ilu0`. And
        without this, the error of x is judged from the last steps alone if A is an operator.
    progress : bool
        Show a bar of the digits gained.
    method, basis_dtype, sketch, sketch_size, rng, comm
        See `gmres`.

    Returns
    -------
    Solution
        x, its estimated error, and how the solve went. If it failed, reading x raises an error.

    Raises
    ------
    ValueError
        For NaN or inf in the input, a shape that does not fit, or a named M that does not exist
        for this A.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([-1.2, 2, -0.8], offsets=[-1, 0, 1], shape=(500, 500))
    >>> s = randgs.solve(A, A @ np.ones(500), M="auto")
    >>> s.converged, np.allclose(s.x, 1)
    (True, True)
    """
    solver = UsedOnce(
        A,
        M,
        rtol=rtol,
        atol=atol,
        restart=restart,
        max_iterations=max_iterations,
        memory=memory,
        flexible=flexible,
        cheap_products=cheap_products,
        progress=progress,
        method=method,
        basis_dtype=basis_dtype,
        sketch=sketch,
        sketch_size=sketch_size,
        rng=rng,
        comm=comm,
    )
    return solver.solve(b, x0=x0)
