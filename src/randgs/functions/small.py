"""exp(t A) B by SciPy's own routines, where those are the quicker."""

import math
from collections.abc import Callable
from typing import Any

import scipy.linalg
import scipy.sparse

from randgs import originals
from randgs.functions.chebyshev import degree_for
from randgs.krylov import costs
from randgs.operators.base import Operator
from randgs.operators.symmetry import asymmetry

# Of A, B, `first`, `step` and `count`, for the times first + step · (0, 1, …). It gives a list.
Routine = Callable[..., Any]

_FLOP = 0.15  # of a dense product
_FEWEST_ROWS = 64  # of an operator. SciPy can afford to estimate the norms of a smaller one


def quickest(A: Operator, reach: float, columns: int, times: int) -> Routine | None:
    """None if a Krylov method is. `reach` is about ‖A - μ‖ t, for the mean eigenvalue μ."""
    n, parts = A.space.rows, 1 + (A.working.kind == "c")
    entries = parts * (5 * n if A.matrix is None else A.matrix.size)
    terms = 5.6 * reach + 15 + 8 * times
    series = terms * (costs.STEP + columns * (4 * entries + 20 * parts * n))
    step = 4 * costs.STEP + entries + 15 * parts * n
    ours = columns * (60 * costs.STEP + (1.5 * reach + 15) * step)
    dense_products = (8 + math.log2(1 + reach)) * min(times, 2)
    dense = _FLOP * (parts * n) ** 2 * (2 * n * dense_products + 8 * times * columns)
    if A.matrix is not None and reach > _FEWEST_ROWS and dense < min(series, ours):
        chebyshev = columns * (60 * costs.STEP + 2 * (degree_for(reach) + reach / 50) * step)
        return by_dense_exponential if dense < chebyshev or asymmetry(A, None).adjoint else None
    is_tiny = A.matrix is None and n <= _FEWEST_ROWS
    return by_taylor_series if series < max(ours, costs.SHORT_CALL) or is_tiny else None


def by_taylor_series(
    A: Any, B: Any, first: float, step: float, count: int, trace: Any = None
) -> Any:
    """SciPy's own grid loses digits unless it starts at zero."""

    def scaled(time: float) -> dict[str, Any]:
        return {
            "A": A if time == 1 else time * A,
            "traceA": None if trace is None else time * trace,
        }

    start = originals.expm_multiply(B=B, **scaled(first)) if first else B
    if count == 1:
        return [start]
    return originals.expm_multiply(B=start, start=0, stop=count - 1, num=count, **scaled(step))


def by_dense_exponential(
    A: Any, B: Any, first: float, step: float, count: int, trace: Any = None
) -> Any:
    dense = A.toarray() if scipy.sparse.issparse(A) else A
    states = [scipy.linalg.expm(first * dense) @ B if first else B]
    exponential = scipy.linalg.expm(step * dense) if count > 1 else None
    for _ in range(count - 1):
        states.append(exponential @ states[-1])
    return states
