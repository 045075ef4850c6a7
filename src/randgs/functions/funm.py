"""`funm_multiply_krylov`: restarted Arnoldi (Eiermann and Ernst, 2006) on a randomized basis.

The cycles together have A [Q₁ Q₂ …] = [Q₁ Q₂ …] H + h q eᵀ, with a block triangular H. So each adds
its Q times its own part of f(H) e₁, and can then be forgotten.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from randgs import validation
from randgs.aliases import Array, OperatorLike
from randgs.functions.recurrence import Recurrence
from randgs.kernels import sweeps, tall
from randgs.kernels.runtime.plain import is_short, may_be_short
from randgs.krylov.arnoldi import Arnoldi
from randgs.krylov.hessenberg import hessenberg_matrix, orthonormal_form
from randgs.krylov.progress import tolerance_for
from randgs.linear.numbering import Numbering
from randgs.operators.base import Operator, by_parts
from randgs.operators.system import make_system
from randgs.orthogonalize.settings import solver_settings

_STRUCTURES = {"general": False, "gen": False, "hermitian": True, "her": True}
_STRIDE = 20  # steps between two looks at the answer, which is SciPy's cycle
_CYCLES, _MEMORY = {False: 60, True: 200}, 2**30  # by default, without and with symmetry
_SHORTEST_CYCLE, _CACHED = 10, 2**23  # cycles start short if a basis has more bytes than this
_NOISE = 100  # roundoffs of all that has been added up
_THREADED_ORDER = 300  # of an H for which BLAS's threads pay


class _Randomized:
    """One cycle after another. H and the coordinates are those of the orthonormal basis Q C⁻¹."""

    def __init__(self, A: Operator, length: int) -> None:
        settings = solver_settings("auto", "srht", None, None)
        self._arnoldi = Arnoldi(A.apply, A.space, A.working, A.working, settings, length, False)

    def start(self, b: np.ndarray) -> None:
        self._columns: list[np.ndarray] = []
        self._arnoldi.start(b, self._arnoldi.process.space.norm(b))

    def extended(self, steps: int) -> np.ndarray:
        """H after so many steps, or fewer if the space is invariant. Its last row is then 0."""
        arnoldi, columns = self._arnoldi, self._columns
        while len(columns) < steps and not (columns and arnoldi.breaks_down(columns[-1])):
            columns.append(arnoldi.step())
        H = hessenberg_matrix(columns, arnoldi.process.double)
        H[-1, -1] *= not arnoldi.breaks_down(columns[-1])
        cholesky, known = np.eye(len(H), dtype=H.dtype), arnoldi.process.gram_factor()
        cholesky[: len(known), : len(known)] = known
        H, self._inverse = orthonormal_form(H, cholesky)
        return H

    def combination(self, weights: np.ndarray) -> np.ndarray:
        vectors, size = self._arnoldi.process.vectors, len(weights)
        x = np.zeros_like(vectors[0])
        sweeps.subtract(
            vectors, x, -(self._inverse[:size, :size] @ weights).astype(x.dtype), 1.0, x
        )
        return x


class _Lanczos:
    """The same for a Hermitian A."""

    def __init__(self, A: Operator, length: int) -> None:
        self._recurrence = Recurrence(A, length + 2, 0 if is_short() else length)
        self._roundoff = float(np.finfo(A.working).eps)

    def start(self, b: np.ndarray) -> None:
        self._norms, self._entries = np.ones(len(self._recurrence.vectors)), [np.ones(3)]
        self._recurrence.start(b)

    def extended(self, steps: int) -> np.ndarray:
        entries = self._entries
        while len(entries) <= steps and entries[-1][2]:
            entries.append(
                h := self._recurrence.truncated_arnoldi(len(entries) + 1, self._norms).real
            )
            h[2] *= not h[2] <= 4 * self._roundoff * abs(h).max()
        _, alphas, betas = np.transpose(entries[1:])
        return (np.diag(np.append(alphas, 0)) + np.diag(betas, -1) + np.diag(betas, 1))[:, :-1]

    def combination(self, weights: np.ndarray) -> np.ndarray:
        return self._recurrence.combinations(weights[None] / self._norms[1 : 1 + len(weights)])[0]


class _Sum:
    """f(A) b, cycle by cycle. `y` is that for b / ‖b‖, and the tolerances are relative to ‖b‖."""

    def __init__(
        self, f: Callable, basis: _Randomized | _Lanczos, A: Operator, rtol: float, atol: float
    ) -> None:
        self._f, self._basis, self._space, self._rtol, self._atol = f, basis, A.space, rtol, atol
        self._roundoff = float(np.finfo(A.working).eps)
        self.y, self._H, self._link = np.zeros(A.space.rows, A.working), np.empty((0, 0)), 0.0
        self._changes, self.error, self._added = [math.inf], math.inf, 0.0

    @property
    def order(self) -> int:
        return len(self._H)

    def tolerance(self, size: float = 1.0) -> float:
        """For a y of this norm. A huge one has rounding errors beyond any share of ‖b‖."""
        return max(self._atol, self._rtol * min(1.0, size), _NOISE * self._roundoff * size)

    def has_cancelled(self) -> bool:
        """Whether the cycles were so much larger than y that their rounding errors show."""
        size = max(1.0, self._space.norm(self.y))
        return _NOISE * self._roundoff * (self._added - _NOISE * size) > self.tolerance(size)

    def add_cycle(self, start: np.ndarray, length: int) -> np.ndarray | None:
        """Returns the start of the next, or None if y has converged."""
        basis, norm, steps, earlier = self._basis, self._space.norm, 0, np.empty(0)
        basis.start(start)
        while True:
            steps = min(length, steps + max(_STRIDE, (self.order + steps) // 3))
            H = basis.extended(steps)
            whole, weights = self._weights(H)
            is_exact, is_last = not H[-1, -1], steps == length
            if not np.isfinite(weights).all():
                if is_exact or is_last:
                    raise validation.NonFiniteError("f gave NaN or inf on the projection of A")
                continue
            change = weights - np.pad(earlier, (0, len(weights) - len(earlier)))
            self._note(float(np.linalg.norm(change)))
            self.error, earlier = 0.0 if is_exact else self.error, weights
            if is_last or self.error <= self.tolerance(norm(self.y) + np.linalg.norm(weights)):
                is_mixed = weights.dtype.kind == "c" and H.dtype.kind != "c"
                y = self.y + (
                    by_parts(basis.combination, weights) if is_mixed else basis.combination(weights)
                )
                is_done = is_exact or self.error < self.tolerance(norm(y)) * bool(
                    y.any() or self._atol
                )
                if is_done or is_last:
                    self.y, self._H, self._link = y, whole, H[-1, -1]
                    self._added += float(np.linalg.norm(weights))
                    return None if is_done else basis.combination(np.eye(len(H))[-1])

    def _weights(self, H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The H of all cycles so far, and this one's part of f(H) e₁."""
        if not np.isfinite(H).all():
            raise validation.NonFiniteError("a product with A gave NaN or inf")
        whole, first = scipy.linalg.block_diag(self._H, H[:-1]), self.order
        if first:
            whole[first, first - 1] = self._link
        is_small = len(whole) < _THREADED_ORDER
        with tall.single_threaded_blas() if is_small else contextlib.nullcontext():
            return whole, np.asarray(self._f(whole))[first:, 0]

    def _note(self, change: float) -> None:
        """If the changes fall slowly, those still to come add up to more than the last."""
        ratio = change / self._changes[-1] if change else 0.0
        self._changes.append(change or math.inf)
        self.error = change * max(1.0, ratio / max(1 - ratio, 0.01))


@may_be_short
def funm_multiply_krylov(
    f: Callable[[Any], Any],
    A: OperatorLike,
    b: ArrayLike,
    *,
    assume_a: str = "general",
    t: complex = 1.0,
    atol: float = 0.0,
    rtol: float = 1e-6,
    restart_every_m: int | None = None,
    max_restarts: int = 20,
) -> Array:
    """f(t A) b by a restarted Krylov method, like `scipy.sparse.linalg.funm_multiply_krylov`.

    Unlike SciPy's, it raises an error if it has not converged.

    Parameters
    ----------
    f : callable
        Gives the function of a small dense matrix, as `scipy.linalg.sqrtm` does.
    A : matrix, LinearOperator or function
        Square.
    b : array_like, shape (n,)
        The vector.
    assume_a : {"general", "gen", "hermitian", "her"}
        A Hermitian A takes Lanczos's recurrence, and any other Arnoldi's process.
    t : complex
        The factor of A.
    atol, rtol : float
        The estimated error is at most max(rtol ‖b‖, atol). It aims for rtol times the norm of the
        result, if that is smaller.
    restart_every_m : int, optional
        The steps of a cycle. The default is 60, or 200 for a Hermitian A, and fewer if their
        vectors would take more than 1 GiB. For a large A it grows from 10 to that.
    max_restarts : int
        The most cycles. With the default length, it allows 60 steps for each.

    Returns
    -------
    ndarray, shape (n,)
        It is complex if A or b is, or if f gives complex values that matter.

    Raises
    ------
    ValueError
        For NaN or inf in the input, in a product or from f, and for a shape that does not fit.
    RuntimeError
        If it has not converged in `max_restarts` cycles, or rounding errors exceed the tolerance.

    Examples
    --------
    >>> import numpy as np, scipy.linalg, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([-1.2, 3, -0.8], offsets=[-1, 0, 1], shape=(500, 500))
    >>> x = randgs.funm_multiply_krylov(scipy.linalg.sqrtm, A, np.ones(500))
    >>> np.allclose(randgs.funm_multiply_krylov(scipy.linalg.sqrtm, A, x), A @ np.ones(500))
    True
    """
    if assume_a not in _STRUCTURES:
        raise ValueError(
            f"{assume_a!r} is not a recognized matrix structure: {', '.join(_STRUCTURES)}"
        )
    if np.ndim(b) != 1:
        raise ValueError("argument 'b' must be a 1D array.")
    for name, value in {"restart_every_m": restart_every_m, "max_restarts": max_restarts}.items():
        if value is not None and not value >= 1:
            raise ValueError(f"argument '{name}' must be positive.")
    if not np.isfinite(t):
        raise ValueError(f"t must be finite, not {t}")
    system, is_hermitian = make_system(A, b), _STRUCTURES[assume_a]
    operator, space, vector = system.A, system.space, system.b
    tolerance_for(rtol, atol, norm := space.norm(vector))
    if not norm:
        return vector
    usual = max(_STRIDE, min(_CYCLES[is_hermitian], _MEMORY // vector.nbytes))
    length = min(int(restart_every_m or usual), space.rows if not is_hermitian else 2 * space.rows)
    numbering = Numbering(operator, may_reorder=True)
    operator = numbering.operator(operator, is_copied=False).bind(space, vector.dtype)
    basis = (_Lanczos if is_hermitian else _Randomized)(operator, length)
    most = int(max_restarts) * (length if restart_every_m else min(length, _CYCLES[False]))
    may_grow = not restart_every_m and length * vector.nbytes > _CACHED
    for shortest in (_SHORTEST_CYCLE, length) if may_grow else (length,):
        total = _Sum(lambda H: f(t * H), basis, operator, rtol, atol / norm)
        start: np.ndarray | None = numbering.inward(vector)
        while start is not None and total.order < most:
            start = total.add_cycle(start, min(length, max(shortest, total.order // 5)))
        if not total.has_cancelled():
            break  # short cycles are cheap, but their terms can grow and cancel
    size = space.norm(total.y)
    # A tiny y may be nothing but a slow start.
    if start is not None and not total.error < min(total.tolerance(), 1e-3 * size):
        raise RuntimeError(
            f"f(t A) b has not converged in {total.order} steps, and its relative error is about "
            f"{total.error / size if size else 1:.0e}: raise restart_every_m or max_restarts"
        )
    if total.has_cancelled():
        raise RuntimeError(
            "the cycles of f(t A) b cancel to rounding errors: raise restart_every_m"
        )
    y = norm * total.y
    if y.dtype.kind != vector.dtype.kind and np.linalg.norm(total.y.imag) <= total.tolerance(size):
        y = y.real
    return y if numbering.order is None else y[np.argsort(numbering.order)]
