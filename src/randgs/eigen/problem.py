"""The eigenvalue problem A x = λ M x, with everything that the caller has asked of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from randgs.eigen.ranking import Ranking
from randgs.operators.base import Operator, by_parts
from randgs.orthogonalize.settings import Settings
from randgs.rows.space import Space

MOST_ERROR = 1e-3  # the relative error up to which a value is returned, with a warning
_ORDINARY_SHARE = 0.1  # of the rows are no larger than an ordinary one


@dataclass(frozen=True, kw_only=True)
class Eigenproblem:
    """The checked arguments of `eigs` or `eigsh`. An M of None is the identity."""

    A: Operator
    M: Operator | None
    sigma: complex | None
    inverse: Operator | None  # the caller's own M⁻¹, or (A - σM)⁻¹
    count: int
    ranking: Ranking  # of λ, or with a shift of 1 / (λ - σ)
    start: np.ndarray | None
    ncv: int | None
    maxiter: int
    tol: float
    settings: Settings  # of the Gram-Schmidt process
    probe: np.ndarray  # a random vector, uniform in [-1, 1), for estimates of sizes
    part: str = "r"  # of the shifted inverse, if A is real and σ is not
    is_hermitian: bool = False
    is_buckling: bool = False
    has_easier_form: Callable[[], bool] = lambda: False  # if so, a long run is given up

    @property
    def space(self) -> Space:
        return self.A.space

    @property
    def dtype(self) -> np.dtype:
        return self.A.working

    @property
    def roundoff(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def dominance(self) -> float:
        """An eigenvalue this many times larger than another costs it a fifth of its digits."""
        return self.roundoff**-0.2

    @property
    def is_standard(self) -> bool:
        """Whether the problem is A x = λ x without a shift, so that it needs no inverse."""
        return self.M is None and self.sigma is None

    @property
    def is_factored(self) -> bool:
        """Whether it needs an inverse that the caller has not given."""
        return self.inverse is None and not self.is_standard

    @property
    def has_entries(self) -> bool:
        return is_whole_matrix(self.A) and is_whole_matrix(self.M)

    def residual(self, value: complex, x: np.ndarray, Mx: np.ndarray | None = None) -> np.ndarray:
        """A x - value M x. It is real if x is."""
        value, Mx = complex(value), times(self.M, x) if Mx is None else Mx
        return times(self.A, x) - (value if x.dtype.kind == "c" else value.real) * Mx

    @cached_property
    def ordinary_row(self) -> float:
        """The size of an ordinary row of A."""
        return ordinary_row_size(self.A, self.probe)

    @cached_property
    def ordinary_value(self) -> float:
        """The size of the eigenvalues that the ordinary rows of A and M give."""
        return self.ordinary_row / (ordinary_row_size(self.M, self.probe) if self.M else 1.0)


def is_whole_matrix(operator: Operator | None) -> bool:
    """Whether the whole matrix is at hand, so that it can be scaled and factored."""
    return operator is None or (operator.matrix is not None and operator.space.comm is None)


def inverse_type(dtype: np.dtype, sigma: complex | None) -> np.dtype:
    """The type of (A - σM)⁻¹."""
    return np.result_type(dtype, np.complex64) if sigma and sigma.imag else dtype


def typical_size(entries: np.ndarray) -> float:
    """The median size of the entries that are not zero."""
    return float(np.median(abs(entries[entries != 0]))) if entries.any() else 0.0


def times(operator: Operator | None, x: np.ndarray) -> np.ndarray:
    """A product in which None is the identity, and x may be complex though the operator is real."""
    if operator is None:
        return x
    is_mixed = x.dtype.kind == "c" and operator.working.kind != "c"
    return by_parts(operator, x) if is_mixed else operator(x)


def ordinary_row_size(operator: Operator, probe: np.ndarray) -> float:
    """The size of the smaller nonzero rows, to a power of two. A few huge rows do not change it."""
    sizes, double = abs(operator(probe)), np.finfo(float)
    # Unlike a quantile, a histogram of the exponents can be summed over MPI ranks.
    lowest = double.minexp - double.nmant
    histogram = np.bincount(np.frexp(sizes[sizes > 0])[1] - lowest, minlength=-2 * lowest)
    counts = operator.space.sum(histogram).cumsum()
    if not counts[-1]:
        return 1.0
    exponent = lowest + int(np.searchsorted(counts, _ORDINARY_SHARE * counts[-1]))
    return math.ldexp(1.0, min(exponent, double.maxexp - 1))
