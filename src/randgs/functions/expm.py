"""`expm_multiply`, with SciPy's signature."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator
from tqdm import tqdm

from randgs import originals, validation
from randgs.aliases import Array, Communicator, OperatorLike
from randgs.functions import small
from randgs.functions.chebyshev import Chebyshev, UnsettledError
from randgs.functions.sketched import SketchedArnoldi
from randgs.functions.state import Flow
from randgs.kernels.runtime.plain import ShortCall
from randgs.linear.numbering import Numbering
from randgs.operators.base import Operator, by_parts
from randgs.operators.conversion import as_operator
from randgs.operators.magnitudes import random_vector, row_sizes
from randgs.operators.symmetry import asymmetry
from randgs.operators.system import bound_system, checked_operators
from randgs.rows.ranks import failing_together, require_same

_LARGEST_REACH = 1e13  # ‖A‖ t, whose rounding errors leave three digits
_CHEBYSHEV_REACH = 10  # below it, finding the spectrum takes as long as Arnoldi's process


def expm_multiply(
    A: OperatorLike,
    B: ArrayLike,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
    *,
    rtol: float | None = None,
    progress: bool = False,
    comm: Communicator | None = None,
) -> Array:
    """exp(A) B, or exp(t A) B for a grid of times, like `scipy.sparse.linalg.expm_multiply`.

    A Hermitian or skew-Hermitian A takes a Chebyshev series, and any other a truncated Arnoldi
    process on sketches. Both measure their error as they go. Small problems go to SciPy.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square. An operator needs no adjoint.
    B : array_like or sparse matrix, shape (n,) or (n, k)
        One start, or one in each column.
    start, stop, num, endpoint : optional
        The times, as in `numpy.linspace`. They may be negative, and may rise or fall.
    traceA : complex, optional
        The trace of an operator. Only a small problem uses it.
    rtol : float, optional
        The error allowed in each column, relative to its norm. The default is what rounding
        allows in the result's type, which is at worst about the roundoff times ‖t A‖.
    progress : bool
        Show a bar of the time that has been covered.
    comm : mpi4py communicator, optional
        Each rank then passes and gets its own rows of B, and A takes and returns those rows.

    Returns
    -------
    ndarray
        Shaped like B, and sparse if B is. A grid gives a dense array with the times first.

    Raises
    ------
    ValueError
        For NaN or inf in the input or in a product, a shape that does not fit, fewer than two
        times in a grid, or a ‖t A‖ beyond 10¹³.
    OverflowError
        If the result is too large for its type.

    Warns
    -----
    UserWarning
        As in SciPy, if a small `LinearOperator` comes without `traceA`.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> H = scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(9001, 9001))
    >>> states = randgs.expm_multiply(-1j * H, np.eye(1, 9001, 4500)[0], 0, 2000, num=3)
    >>> np.linalg.norm(states, axis=1).round(10).tolist()
    [1.0, 1.0, 1.0]
    """
    is_grid = any(each is not None for each in (start, stop, num, endpoint))
    stays_sparse = scipy.sparse.issparse(B) and math.prod(np.shape(B)[1:]) > 1 and not is_grid
    is_complex = np.iscomplexobj([start or 0, stop or 0])
    if comm is None and (is_complex or stays_sparse):  # SciPy knows nothing of ranks
        return originals.expm_multiply(A, B, start, stop, num, endpoint, traceA)
    with failing_together(comm):
        if is_complex:
            raise ValueError("with comm, the times must be real: multiply A by their phase")
        times, step = _grid(start, stop, num, endpoint) if is_grid else (np.ones(1), 0.0)
        block = np.asarray(B.toarray() if hasattr(B, "toarray") else B)
        if block.ndim not in (1, 2):
            raise ValueError(f"B must be a vector or a matrix, but its shape is {block.shape}")
        columns = block.astype(validation.double_type(validation.floating_type("B", block.dtype)))
        columns = columns[:, None] if block.ndim == 1 else columns
        if not np.isfinite(columns).all():
            raise validation.NonFiniteError("B holds NaN or inf")
        if rtol is not None:
            validation.fractions(rtol=rtol or 0.5)
    require_same(comm, times=times.tolist(), columns=columns.shape[1], rtol=rtol)
    with ShortCall(comm is None):
        operator = checked_operators(A, None, comm)[0]
        operator = bound_system(operator, None, np.zeros(len(columns), columns.dtype), None, comm).A
        declared = getattr(A, "dtype", operator.dtype) or block.dtype
        dtype = np.result_type(declared, block.dtype, float if is_grid else 1.0)
        X = np.empty((len(times), *columns.shape), dtype)
        rtol = float(np.finfo(dtype).eps) if rtol is None else rtol
        if X.size or comm is not None:
            is_shown = progress and operator.space.is_first_rank
            _Evolution(operator, A, traceA, rtol, is_shown).fill(X, columns, times, abs(step))
    if not operator.space.least(bool(np.isfinite(X).all())):
        raise OverflowError(f"exp(t A) B is too large for {dtype}")
    X = X.reshape(len(times), *block.shape)
    form: Any = type(B) if scipy.sparse.issparse(B) else np.asarray
    return X if is_grid else form(X[0])


def _grid(
    start: Any, stop: Any, num: int | None, endpoint: bool | None
) -> tuple[np.ndarray, float]:
    if start is None or stop is None or not np.isfinite([start, stop]).all():
        raise ValueError(f"a grid needs a finite start and stop, not {start} and {stop}")
    count = 50 if num is None else num
    times, step = np.linspace(start, stop, count, endpoint in (None, True), retstep=True)
    if len(times) < 2:
        raise ValueError("at least two time points are required")
    return times.astype(float), float(step)


class _Evolution:
    """For a bound A in double precision, which the caller has `given` in this form."""

    def __init__(self, A: Operator, given: Any, trace: Any, rtol: float, is_shown: bool) -> None:
        self._A, self._given, self._trace = A, given, trace
        self._rtol, self._is_shown = rtol, is_shown

    def fill(self, X: np.ndarray, B: np.ndarray, times: np.ndarray, step: float) -> None:
        """Both ways from zero outward, since no flow can be undone stably."""
        size = self._size()
        if not (farthest := size * abs(times).max()) <= _LARGEST_REACH:
            raise ValueError(f"‖t A‖ is about {farthest:.0e}, so no digit would be right")
        with self._bar(float(B.shape[1] * np.ptp(np.append(times, 0)))) as report:
            for sign, is_ahead in ((1, times >= 0), (-1, times < 0)):
                places = np.flatnonzero(is_ahead)
                if not len(places):
                    continue
                places = places[np.argsort(abs(times[places]), kind="stable")]
                spans = abs(times[places])
                reach = size * spans[-1]
                if routine := self._small_routine(reach, B.shape[1], len(places)):
                    with np.errstate(all="ignore"):
                        X[places] = routine(B, sign * spans[0], sign * step, len(places))
                elif not reach:
                    X[places] = B
                else:
                    self._evolve([X[j] for j in places], B, spans, sign, reach, report)

    @contextlib.contextmanager
    def _bar(self, total: float) -> Iterator[Callable[[float], object]]:
        if not self._is_shown:
            yield lambda _: None
            return
        with tqdm(
            total=total, bar_format="{percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
        ) as bar:
            yield lambda time: bar.update(min(float(time), total - bar.n))

    def _size(self) -> float:
        """About ‖A - μ‖ for the mean eigenvalue μ."""
        A, space = self._A, self._A.space
        if space.least(A.matrix is not None):
            diagonal = A.matrix.diagonal()
            sums = row_sizes(A.matrix) if A.is_sparse else abs(A.matrix).sum(axis=1)
            mean = space.sum(np.array([diagonal.sum()])).item() / space.dimension
            return space.largest(sums - abs(diagonal) + abs(diagonal - mean)) or abs(mean)
        x = random_vector(A)
        size = 2 * space.norm(A(x)) / space.norm(x)
        if not math.isfinite(size):
            raise validation.NonFiniteError("a product with A gave NaN or inf")
        return size

    def _small_routine(self, reach: float, columns: int, times: int) -> Callable | None:
        A, given = self._A, self._given
        if A.space.comm is not None or (A.matrix is None and not isinstance(given, LinearOperator)):
            return None
        routine = small.quickest(A, reach, columns, times)
        if not routine:
            return None
        if A.matrix is not None:
            return partial(routine, A.matrix.astype(validation.double_type(A.dtype), copy=False))
        try:
            given.rmatvec(np.zeros(A.space.rows))
        except (NotImplementedError, TypeError):  # SciPy needs the adjoint
            return None
        return partial(routine, given, trace=self._trace)

    def _evolve(
        self, outs: list, B: np.ndarray, times: np.ndarray, sign: int, reach: float, report: Any
    ) -> None:
        products = B.shape[1] * reach
        numbering = Numbering(self._A, may_reorder=products > 30 and self._A.space.comm is None)
        A = numbering.operator(self._A, is_copied=False).bind(self._A.space, self._A.working)
        flows = self._flows(A, sign, times[-1], reach, B.shape[1])
        flow, scratch = next(flows), np.empty(len(B), outs[0].dtype)
        for k, b in enumerate(B.T):
            b = np.ascontiguousarray(numbering.inward(b))
            while True:
                try:
                    for out, state in zip(outs, flow(b, times, report), strict=True):
                        state.write(out[:, k] if numbering.order is None else scratch)
                        if numbering.order is not None:
                            out[numbering.order, k] = scratch
                    break
                except UnsettledError:
                    flow = next(flows)

    def _flows(
        self, A: Operator, sign: int, span: float, reach: float, columns: int
    ) -> Iterator[Flow]:
        """The quickest that suits A, and then one that suits any."""
        with contextlib.suppress(UnsettledError):
            if reach > _CHEBYSHEV_REACH and (hermitian := _as_hermitian(A)):
                yield Chebyshev(hermitian[0], sign * hermitian[1], span, self._rtol, columns)
        yield SketchedArnoldi(A, sign, span, self._rtol, columns * reach)


def _as_hermitian(A: Operator) -> tuple[Operator, complex] | None:
    """H and w with A = w H. H is real if it can be."""
    w = 1j if asymmetry(A, None).adjoint else 1 + 0j
    if w == 1j and asymmetry(A, None, is_skew=True).adjoint:
        return None
    if not A.is_sparse or A.space.comm is not None:
        if w == 1:
            return A, w
        product = A if A.working.kind == "c" else partial(by_parts, A)
        return as_operator("A", lambda x: -1j * product(x)).bind(A.space, np.dtype(complex)), w
    matrix = A.matrix
    values = matrix.data if w == 1 else -1j * matrix.data
    values = values if values.imag.any() else np.ascontiguousarray(values.real)
    H = scipy.sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
    return as_operator("A", H).bind(A.space, validation.double_type(values.dtype)), w
