"""`Solver`: the loop that joins a preconditioner, an iteration and the choice between them."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import Communicator, InverseLike, OperatorLike, SketchLike
from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.operators import check_shape
from randgs.krylov.progress import Limits, Progress, Reason, tolerance_for
from randgs.krylov.system import System, bound_system, checked_columns, checked_operators
from randgs.linear.choose import choose
from randgs.linear.numbering import Numbering
from randgs.linear.plan import Attempt
from randgs.linear.progress_bar import progress_bar
from randgs.linear.refinement import Refinement
from randgs.linear.setup import Setup
from randgs.linear.solution import Solution, Stage, joined, solution_of, stage_of, zero_solution
from randgs.orthogonalize.settings import solver_settings
from randgs.orthogonalize.table import Method
from randgs.precondition.multigrid.operator import checked_near_null_space
from randgs.precondition.table import PRECONDITIONERS, Name
from randgs.rows.ranks import failing_together, require_same

_PATIENCE, _LEAST_GAIN = 5, 1e-3  # so many cycles must together gain this share of the residual


class Solver:
    """Solve many systems with one A. Equilibration and the preconditioner are set up only once.

    Each solve starts with the method that finished the one before, and improves on it if that pays.
    The solver keeps a copy of a matrix A, so changes to yours count only after `update`. An
    operator is called as it is. All memory is freed when the solver is dropped.

    Threads may share a solver, but their calls take turns; give each its own to solve in parallel.
    A process that forks while no call is running can use the solver on both sides, without a new
    set-up. It cannot be pickled. With `comm`, all ranks must make every call together.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square.
    M : matrix, LinearOperator, function, the result of `splu`, or str, optional
        As in `solve`, but the default is "auto".
    near_null_space : array_like, shape (n,) or (n, k), optional
        For `multigrid`, such as the rigid-body modes of a solid.
    rtol, atol, restart, max_iterations, memory, flexible, cheap_products, progress
        See `solve`. The limits hold for each right-hand side.
    method, basis_dtype, sketch, sketch_size, rng, comm
        See `gmres`.

    Raises
    ------
    ValueError
        For NaN or inf in A, a shape that does not fit, or a named M that does not exist for this A.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([-1.2, 2, -0.8], offsets=[-1, 0, 1], shape=(500, 500))
    >>> solver = randgs.Solver(A)
    >>> [np.allclose(solver.solve(A @ x).x, x) for x in np.eye(3, 500)]
    [True, True, True]
    >>> print(solver.plan)
    It uses GMRES-DR with an LU factorization, because A is so small that factoring it is quick.
    """

    _is_reused = True
    _setup: Setup

    def __init__(
        self,
        A: OperatorLike,
        M: InverseLike | Name | None = "auto",
        near_null_space: ArrayLike | None = None,
        *,
        rtol: float = 1e-8,
        atol: float = 0.0,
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
    ) -> None:
        name = M if isinstance(M, str) else "none" if M is None else "given"
        with failing_together(comm):
            if isinstance(M, str):
                validation.one_of("M", M, get_args(Name))
            tolerance_for(rtol, atol, 1.0)
            self._near_null_space = checked_near_null_space(near_null_space, None)
            if restart is not None:
                restart = validation.count("restart", restart)
            if max_iterations is not None:
                max_iterations = validation.count("max_iterations", max_iterations, 0)
        self._options = Options(
            settings=solver_settings(method, sketch, sketch_size, rng),
            basis_dtype=basis_dtype,
            restart=restart,
            memory=memory,
            flexible=flexible,
        )
        same = vars(self._options) | {"settings": None, "max_iterations": max_iterations}
        require_same(comm, M=name, method=method, cheap_products=cheap_products, **same)
        self._new_setup = partial(Setup, name, self._options, cheap_products)
        self._name = M if isinstance(M, str) else None
        self._given = None if isinstance(M, str) else M
        self._comm, self._shows_progress = comm, progress
        self._rtol, self._atol, self._max_iterations = rtol, atol, max_iterations
        self._lock = threading.RLock()
        self.update(A)

    def update(self, A: OperatorLike) -> None:
        """Solve with this matrix from now on. The set-up is done anew.

        Parameters
        ----------
        A : matrix, LinearOperator or function
            Square. It may be the earlier one with other values, or differ in pattern, size or type.

        Raises
        ------
        ValueError
            As the constructor does. The solver then goes on with its earlier matrix.
        """
        with self._lock:
            operator, given = checked_operators(A, self._given, self._comm)
            with failing_together(self._comm):
                if self._name in PRECONDITIONERS and self._comm is not None:
                    raise ValueError(
                        f"under MPI, M={self._name!r} is not available: pass the operator"
                    )
                if self._name in PRECONDITIONERS and operator.matrix is None:
                    raise ValueError(f"M={self._name!r} needs the entries of A: pass a matrix")
                if operator.shape:
                    check_shape("M", given, operator.shape[0])
                modes = checked_near_null_space(
                    self._near_null_space, (operator.shape or [None])[0]
                )
            if hasattr(self, "_setup"):
                self._setup.release()
            may_reorder = self._name in ("auto", "multigrid") and self._comm is None and not given
            numbering = Numbering(operator, may_reorder)
            setup = self._new_setup(None if modes is None else numbering.inward(modes))
            operator = numbering.operator(operator, is_copied=self._is_reused)
            if self._is_reused and operator.matrix is not None and self._comm is None:
                zero = np.zeros(operator.matrix.shape[0], operator.dtype)
                _prepare(setup, bound_system(operator, given, zero, None, None))
            self._A, self._M, self._setup, self._numbering = operator, given, setup, numbering

    @property
    def plan(self) -> str:
        """What it has chosen so far, and why, in words that may change between versions."""
        with self._lock:
            return self._setup.describe()

    def solve(
        self,
        b: ArrayLike,
        *,
        x0: ArrayLike | Literal["Mb"] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> Solution:
        """Solve A x = b, with the promises of `randgs.solve`.

        Parameters
        ----------
        b : array_like, shape (n,) or (n, k)
            One right-hand side, or one in each column.
        x0 : array_like or "Mb", optional
            The start, shaped like b. The default is zero.
        rtol, atol : float, optional
            The tolerance for this call, in the place of the solver's own.

        Returns
        -------
        Solution
            The best x, why the solve ended, and what it did. Failing to converge raises no error.

        Raises
        ------
        ValueError
            For NaN or inf in b or x0, or a shape that does not fit.
        """
        with failing_together(self._comm):
            if isinstance(x0, str) and self._name:
                raise ValueError(f"x0={x0!r} needs an M that is given, not {self._name!r}")
            columns = checked_columns("b", b)
            is_vector = not (x0 is None or isinstance(x0, str))
            starts: list[Any] = checked_columns("x0", x0) if is_vector else [x0] * len(columns)
            if len(starts) != len(columns):
                raise ValueError(f"x0 has {len(starts)} columns, but b has {len(columns)}")
        require_same(self._comm, right_hand_sides=len(columns))
        tolerances = self._rtol if rtol is None else rtol, self._atol if atol is None else atol
        with self._lock:
            numbering, solutions = self._numbering, []
            for each in zip(columns, starts, strict=True):
                system = numbering.system(bound_system(self._A, self._M, *each, self._comm))
                solutions.append(
                    numbering.outward(self._solve_column(system, *tolerances), self._A)
                )
        return solutions[0] if len(solutions) == 1 else joined(solutions)

    def _solve_column(self, system: System, rtol: float, atol: float) -> Solution:
        space, b_norm = system.space, system.space.norm(system.b)
        with failing_together(space.comm):
            tolerance = tolerance_for(rtol, atol, b_norm)
        require_same(space.comm, tolerance=tolerance)
        if b_norm == 0:
            return zero_solution(system.b, self._options.settings.method)
        limits = Limits(
            tolerance, patience=_PATIENCE, least_gain=_LEAST_GAIN, stops_at_rounding=True
        )
        if self._max_iterations is None:
            limits = replace(limits, steps=10 * space.dimension)
        else:
            limits = replace(limits, products=self._max_iterations)
        test, stages = self._setup.test_for(system), list[Stage]()
        products = test.equilibration.products
        refinement = Refinement(system, test, limits, partial(_iterate, self._setup, stages))
        is_shown = self._shows_progress and space.is_first_rank
        with progress_bar(is_shown, tolerance / b_norm) as refinement.on_step:
            refinement.solve(system.x0)
        return solution_of(refinement, stages, test.equilibration.products - products)


def _prepare(setup: Setup, system: System) -> None:
    """Equilibrate, and build what the first solve will start with."""
    equilibration, history = setup.test_for(system).equilibration, list[Attempt]()
    equilibration.measure()
    setup.use(equilibration.system)
    while (plan := choose(setup.facts, history)) and not plan.budget:
        history.append(setup.build(plan, equilibration.system.A))


def _iterate(setup: Setup, stages: list[Stage], progress: Progress) -> Reason:
    """Follow one plan after another on the equilibrated system, and append each to `stages`."""
    setup.use(progress.system)
    A, history = progress.system.A, list[Attempt]()
    iteration: Iteration | None = None
    while plan := A.space.agreed(choose, setup.facts_for(progress, history), history):
        if not (plan.budget or iteration):
            products = A.products
            history.append(setup.build(plan, A))
            progress.count_products(A.products - products if plan.degree else 0)
            continue
        attempt, iteration = history[-1], iteration or setup.start(history[-1], progress)
        try:
            attempt.outcome = iteration.advance(plan.budget) if plan.budget else iteration.finish()
        except validation.NonFiniteError:
            attempt.outcome = Reason.NON_FINITE
        if attempt.outcome or not plan.budget:
            stages.append(stage_of(attempt, iteration, setup.polynomial))
            iteration = None
    return next((each.outcome for each in reversed(history) if each.outcome), Reason.STAGNATION)
