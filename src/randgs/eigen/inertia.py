"""A proof that no eigenvalue was missed, by Sylvester's law of inertia.

If A is real symmetric and M is positive semidefinite, A - τM has one more negative pivot for each
eigenvalue that τ passes. So two factorizations count the eigenvalues of an interval.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct.accuracy import proved
from randgs.direct.symbolic import Symbolic
from randgs.operators.magnitudes import row_sizes
from randgs.validation import UnsuitableError

_DRIFT = 2  # roundoffs by which a factorization moves an eigenvalue, in units of Σ|aᵢⱼ| / Σmᵢᵢ
_WIDEST_MARGIN = 0.02  # of the interval. A wider one too often takes in an unwanted value


class Pencil:
    """Real CSR matrices A and M on one pattern, so that all shifts share an analysis."""

    def __init__(self, A: Any, M: Any) -> None:
        both = scipy.sparse.csr_array(A + 1j * M)
        self._pattern, self._values = (both.indices, both.indptr), both.data
        self._sizes, self._mass = (row_sizes(A).sum(), row_sizes(M).sum()), abs(M.diagonal()).sum()

    def shifted(self, shift: float) -> Any:
        """A - shift M."""
        values = -shift * self._values.imag
        values += self._values.real
        return scipy.sparse.csr_array((values, *self._pattern), (len(self._pattern[1]) - 1,) * 2)

    def scale(self, shift: float) -> float:
        """What a relative error in all entries of A - shift M does to an eigenvalue."""
        total = self._sizes[0] + abs(shift) * self._sizes[1]
        return float(total / self._mass) if self._mass else math.inf


class Inertia:
    """For a `pencil` whose LDLᵀ at σ is from `symbolic`, with so many pivots `below` zero."""

    def __init__(self, pencil: Pencil, sigma: float, symbolic: Symbolic, below: int) -> None:
        self._pencil, self._sigma, self._symbolic = pencil, sigma, symbolic
        self._below_sigma = below

    def confirms(self, found: np.ndarray, low: float, high: float, accuracy: float) -> bool:
        """Whether `found`, each to this `accuracy`, has all the eigenvalues from `low` to `high`.

        It factors a little outside each end that is not σ: in single precision, if that blurs the
        eigenvalues by little. False proves nothing.
        """
        pencil, sigma = self._pencil, self._sigma
        scale = _DRIFT * pencil.scale(max(-low, high))
        for dtype in (np.dtype("f"), np.dtype("d")):
            blur = accuracy + scale * float(np.finfo(dtype).eps)
            if blur < _WIDEST_MARGIN * (high - low):
                break
        else:
            return False
        low = -_clear_of(-found, -low, blur) if low < sigma else low
        high = _clear_of(found, high, blur) if high > sigma else high
        below_low = self._below(low, dtype) if self._below_sigma else 0
        count = self._below(high, dtype) - below_low
        return count == np.count_nonzero((low < found) & (found < high))

    def _below(self, shift: float, dtype: np.dtype) -> float:
        """The negative pivots, or NaN if the factorization is not accurate."""
        if shift == self._sigma:
            return self._below_sigma
        try:
            matrix = self._pencil.shifted(shift)
            factors = self._symbolic.with_values(matrix).factor(dtype, math.inf)
        except (UnsuitableError, MemoryError):
            return math.nan
        below = factors.negative_pivots
        return below if below is not None and proved(matrix, factors, dtype) else math.nan


def _clear_of(values: np.ndarray, end: float, blur: float) -> float:
    """The first point that is `blur` beyond the end, and as far from all values."""
    for value in np.sort(values):
        end = max(end, value) if value < end + 2 * blur else end
    return end + blur
