"""The solution of a stored system, by iterative refinement in double-double arithmetic."""

import functools

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import splu

_SETTLED = np.finfo(float).eps / 8  # a smaller correction no longer changes x
_MOST_CORRECTIONS, _PATIENCE = 200, 5


def relative_size(d, x, fields):
    """The worst field's max|d| / max|x|."""
    with np.errstate(all="ignore"):
        sizes = [abs(d[fields == f]).max() / abs(x[fields == f]).max() for f in np.unique(fields)]
    return float(np.max(sizes)) if np.isfinite(sizes).all() else np.inf


def _two_sum(a, b):
    """Knuth's: a + b and its rounding error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _split(a):
    """Veltkamp's: two halves of 26 bits."""
    large = (2.0**27 + 1) * a
    high = large - (large - a)
    return high, a - high


def _two_product(a, b):
    """Dekker's: a b and its rounding error."""
    product, (a1, a2), (b1, b2) = a * b, _split(a), _split(b)
    return product, a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2)


def exact_product(A, x):
    """A x as if computed in twice the precision, for a real CSR matrix without empty rows."""
    terms, errors = _two_product(A.data, x[A.indices])
    starts, lengths = A.indptr[:-1], np.diff(A.indptr)
    # Rounded to the last place of a large enough power of two, a row's terms add up exactly.
    exponents = np.frexp(2 * np.add.reduceat(abs(terms), starts))[1]
    shift = np.repeat(np.ldexp(1.0, exponents), lengths)
    leading = (shift + terms) - shift
    return np.add.reduceat(leading, starts) + np.add.reduceat((terms - leading) + errors, starts)


class Truth:
    """Solves with one matrix to the last digit of each field."""

    def __init__(self, A):
        self._A = csr_array(A, dtype=np.promote_types(A.dtype, float))

    def solve(self, b, fields):
        """x, or None if the refinement does not converge."""
        b = b.astype(self._A.dtype)
        for attempt in ("_equilibrated_inverse", "_plain_inverse"):
            try:
                inverse = getattr(self, attempt)
            except RuntimeError:  # a pivot of zero
                continue
            with np.errstate(all="ignore"):
                if (x := self._refined(inverse, b, fields)) is not None:
                    return x
        return None

    @functools.cached_property
    def _plain_inverse(self):
        return splu(self._A.tocsc()).solve

    @functools.cached_property
    def _equilibrated_inverse(self):
        """Powers of two scale without rounding, and by sums a dense row is a late pivot."""
        A = self._A
        rows = np.ldexp(1.0, -np.frexp(abs(A).sum(axis=1))[1])
        factors = splu((diags_array(rows) @ A).tocsc())
        return lambda b: factors.solve(rows * b)

    @functools.cached_property
    def _augmented(self):
        """The real matrix that maps (b, x) to b - A x, or one part of it at a time."""
        parts = [-self._A.real, self._A.imag] if np.iscomplexobj(self._A) else [-self._A]
        return hstack([eye_array(self._A.shape[0], format="csr"), *parts], format="csr")

    def _residual(self, b, x):
        if not np.iscomplexobj(b):
            return exact_product(self._augmented, np.concatenate([b, x]))
        real = exact_product(self._augmented, np.concatenate([b.real, x.real, x.imag]))
        imaginary = exact_product(self._augmented, np.concatenate([b.imag, x.imag, -x.real]))
        return real + 1j * imaginary

    def _refined(self, inverse, b, fields):
        x, tail = inverse(b), np.zeros_like(b)
        least, idle = np.inf, 0
        for _ in range(_MOST_CORRECTIONS):
            correction = inverse(self._residual(b, x) - self._A @ tail)
            x, tail = _two_sum(x, tail + correction)
            change = relative_size(correction, x, fields)
            if change <= _SETTLED:
                return x
            least, idle = (change, 0) if change < 0.9 * least else (least, idle + 1)
            if idle == _PATIENCE:
                break
        return None
