"""`Solver`: a matrix, its set-up, and what it carries on to the next one."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import Communicator, InverseLike, OperatorLike, SketchLike
from randgs.krylov.iteration import Options
from randgs.krylov.progress import tolerance_for
from randgs.linear.columns import Goal, solve_columns
from randgs.linear.iterate import prepare
from randgs.linear.numbering import Numbering
from randgs.linear.reuse.history import History
from randgs.linear.setup import Setup
from randgs.linear.solution import Solution, joined
from randgs.operators.base import Operator
from randgs.operators.conversion import check_shape
from randgs.operators.system import bound_system, checked_columns, checked_operators
from randgs.orthogonalize.settings import solver_settings
from randgs.orthogonalize.table import Method
from randgs.precondition.multigrid.operator import checked_near_null_space
from randgs.precondition.table import AUTO, GIVEN, NAMED, NONE, Name
from randgs.rows.ranks import failing_together, require_same


class _Side(NamedTuple):
    """What solves with A, or with its adjoint."""

    A: Operator
    M: Operator | None
    setup: Setup
    history: History | None


def _adjoint_of(operator: Operator) -> Operator:
    if operator.matrix is not None:
        return checked_operators(operator.matrix.T.conj(), None, None)[0]
    adjoint = operator.adjoint()
    adjoint.shape = operator.shape
    return adjoint


class Solver:
    """Solve many systems, with one A or with a sequence of related ones.

    It chooses a method and sets it up once. Each solve starts from the best combination of the
    earlier solutions, and `update` keeps as much of the set-up as still pays. Every answer is
    judged for the present system alone, by its true residual and its estimated error.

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
    reuse : bool
        False makes each solve start from zero, and each `update` start afresh.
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

    _is_reused, _is_strict = True, False
    _A: Operator
    _setup: Setup
    _numbering: Numbering
    _adjoint: _Side | None = None
    _last_setup: Setup  # of the two sides

    def __init__(
        self,
        A: OperatorLike,
        M: InverseLike | Name | None = "auto",
        near_null_space: ArrayLike | None = None,
        *,
        reuse: bool = True,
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
        with failing_together(comm):
            if isinstance(M, str):
                validation.one_of("M", M, get_args(Name))
            tolerance_for(rtol, atol, 1.0)
            self._near_null_space = checked_near_null_space(near_null_space, None)
            if restart is not None:
                restart = validation.count("restart", restart)
            if max_iterations is not None:
                max_iterations = validation.count("max_iterations", max_iterations, 0)
        asked = NAMED[M] if isinstance(M, str) else NONE if M is None else GIVEN
        self._options = Options(
            settings=solver_settings(method, sketch, sketch_size, rng),
            basis_dtype=basis_dtype,
            restart=restart,
            memory=memory,
            flexible=flexible,
        )
        same = vars(self._options) | {"settings": None, "max_iterations": max_iterations}
        require_same(
            comm, M=asked.name, method=method, cheap_products=cheap_products, reuse=reuse, **same
        )
        self._new_setup = partial(Setup, asked, self._options, cheap_products)
        self._asked, self._name = asked, M if isinstance(M, str) else None
        self._given = None if isinstance(M, str) else M
        self._comm, self._goal = comm, Goal(rtol, atol, max_iterations, progress, self._is_strict)
        self._history = History(self._options.settings) if reuse and self._is_reused else None
        self._adjoint_history = self._history and History(self._options.settings)
        self._lock = threading.RLock()
        self.update(A)

    def update(self, A: OperatorLike) -> None:
        """Solve with this matrix from now on.

        For a matrix of the same size it keeps the earlier solutions, the ordering, the symbolic
        analysis and the old multigrid or factors. Each is renewed when it no longer pays.

        Parameters
        ----------
        A : matrix, LinearOperator or function
            Square. It may be the earlier one with other values, or differ in pattern, size or type.

        Raises
        ------
        ValueError
            As the constructor does. The solver then goes on with its earlier matrix. If a named
            multigrid or LU does not exist for A, that shows only in the solve that needs it.
        """
        with self._lock:
            operator, given = checked_operators(A, self._given, self._comm)
            with failing_together(self._comm):
                if self._asked.build and self._comm is not None:
                    raise ValueError(
                        f"under MPI, M={self._name!r} is not available: pass the operator"
                    )
                if self._asked.build and operator.matrix is None:
                    raise ValueError(f"M={self._name!r} needs the entries of A: pass a matrix")
                if operator.shape:
                    check_shape("M", given, operator.shape[0])
                modes = checked_near_null_space(
                    self._near_null_space, (operator.shape or [None])[0]
                )
            self._turn_to(operator, given, modes)

    def _turn_to(self, A: Operator, M: Operator | None, modes: np.ndarray | None) -> None:
        goes_on = self._goes_on_with(A)
        if hasattr(self, "_setup"):
            self._adjoint, self._last_setup = None, self._setup
            self._setup.release()
            if not goes_on:
                self._setup.kept.drop()
        may_reorder = self._asked.frees_order and self._comm is None and not M
        numbering = self._numbering if goes_on else Numbering(A, may_reorder)
        modes = None if modes is None else numbering.inward(modes)
        new_setup = partial(self._new_setup, modes, numbering.order is not None)
        setup = new_setup()
        A = numbering.operator(A, is_copied=self._is_reused)
        if goes_on:
            setup.succeed(self._setup, A)
        # In a sequence the earlier solutions may be enough, so a dear set-up waits until it is due.
        waits = goes_on and (self._asked is AUTO or self._asked.stale)
        if self._is_reused and not waits:
            self._prepare(setup, A, M)
        for history in filter(None, () if goes_on else (self._history, self._adjoint_history)):
            history.clear()
        self._new_adjoint_setup, self._last_setup = new_setup, setup
        self._A, self._M, self._setup, self._numbering = A, M, setup, numbering

    def _prepare(self, setup: Setup, A: Operator, M: Operator | None) -> None:
        if A.matrix is not None and A.matrix.shape[0] > 0 and self._comm is None:
            prepare(setup, bound_system(A, M, np.zeros(A.matrix.shape[0], A.dtype), None, None))

    def _side(self, is_adjoint: bool) -> _Side:
        """That of A or of Aᴴ, with the preconditioner that was built last for either."""
        side = _Side(self._A, self._M, self._setup, self._history)
        if is_adjoint and not self._adjoint:
            A, M = _adjoint_of(self._A), self._M and _adjoint_of(self._M)
            if not (self._setup.built or self._setup.factors):
                self._prepare(self._setup, self._A, self._M)
            self._adjoint = _Side(A, M, self._new_adjoint_setup(), self._adjoint_history)
        side = self._adjoint if is_adjoint and self._adjoint else side
        if side.setup is not self._last_setup:
            side.setup.borrow(self._last_setup)
        self._last_setup = side.setup
        return side

    def _goes_on_with(self, A: Operator) -> bool:
        """Whether A can be the next of a sequence, on all ranks."""
        if not (self._history and hasattr(self, "_A")):
            return False
        before = self._A
        kinds = ((each.dtype, each.is_sparse, each.matrix is None) for each in (A, before))
        is_alike = A.shape in (None, before.shape) and (A.dtype is None or len(set(kinds)) == 1)
        is_alike = is_alike and (A.matrix is None) == (before.matrix is None)
        is_alike = is_alike and self._numbering.serves(A, before)
        return is_alike if self._comm is None else all(self._comm.allgather(is_alike))

    @property
    def plan(self) -> str:
        """What it has chosen so far, and why, in words that may change between versions."""
        with self._lock:
            reused = self._history.describe() if self._history else []
            return "\n".join([self._last_setup.describe(), *reused])

    def solve(
        self,
        b: ArrayLike,
        trans: Literal["N", "T", "H"] = "N",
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
        trans : {"N", "T", "H"}
            "T" solves with the transpose of A, and "H" with its adjoint. All three share the
            preconditioner or the factors. An operator, and an M of your own, need `rmatvec`.
        x0 : array_like or "Mb", optional
            The start, shaped like b. The default is zero.
        rtol, atol : float, optional
            The tolerance for this call, in the place of the solver's own.

        Returns
        -------
        Solution
            x, its estimated error, and how the solve went. If it failed, reading x raises an error.

        Raises
        ------
        ValueError
            For NaN or inf in b or x0, or a shape that does not fit.
        TypeError
            If `trans` needs the adjoint of a plain function.
        """
        with failing_together(self._comm):
            validation.one_of("trans", trans, ("N", "T", "H"))
            if isinstance(x0, str) and self._name:
                raise ValueError(f"x0={x0!r} needs an M that is given, not {self._name!r}")
            columns = checked_columns("b", b)
            is_vector = not (x0 is None or isinstance(x0, str))
            starts: list[Any] = checked_columns("x0", x0) if is_vector else [x0] * len(columns)
            if len(starts) != len(columns):
                raise ValueError(f"x0 has {len(starts)} columns, but b has {len(columns)}")
        require_same(self._comm, right_hand_sides=len(columns), trans=trans)
        if trans == "T":  # Aᵀx = b is the conjugate of a system with Aᴴ
            columns = [each.conj() for each in columns]
            starts = [each.conj() if is_vector else each for each in starts]
        goal = self._goal if rtol is None else replace(self._goal, rtol=rtol)
        goal = goal if atol is None else replace(goal, atol=atol)
        with self._lock:
            (A, M, setup, history), numbering = self._side(trans != "N"), self._numbering
            systems = (
                numbering.system(bound_system(A, M, *each, self._comm))
                for each in zip(columns, starts, strict=True)
            )
            solved = solve_columns(systems, goal, setup, history)
            solutions = [numbering.outward(each, A) for each in solved]
        if trans == "T":
            solutions = [replace(each, x=each.best.conj()) for each in solutions]
        return joined(solutions) if np.ndim(b) == 2 else solutions[0]
