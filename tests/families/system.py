"""One linear system, and the error of an answer to it."""

import functools
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from families.truth import Truth, relative_size


@dataclass(frozen=True, eq=False)
class System:
    """Unknowns with the same number in `fields` have one physical unit. b may have columns."""

    A: csr_array
    b: np.ndarray
    fields: np.ndarray
    truth: Truth = field(repr=False)

    @functools.cached_property
    def x(self):
        """The solution for A and b as they are stored, or None if it could not be found."""
        columns = [self.truth.solve(b, self.fields) for b in np.atleast_2d(self.b.T)]
        if any(x is None for x in columns):
            return None
        return np.transpose(columns).reshape(self.b.shape)

    @property
    def is_single(self):
        return np.finfo(self.A.dtype).bits == 32

    @property
    def rtol(self):
        """What to ask of an iterative solver."""
        return 1e-5 if self.is_single else 1e-8

    @property
    def most_error(self):
        """Up to this error an answer is right."""
        return 1e-2 if self.is_single else 1e-5

    def error(self, x):
        """max|x - truth| / max|truth| in the worst field and column; NaN if there is no truth."""
        if self.x is None:
            return np.nan
        errors = np.reshape(x, self.b.shape) - self.x
        pairs = zip(np.atleast_2d(errors.T), np.atleast_2d(self.x.T), strict=True)
        return max(relative_size(error, truth, self.fields) for error, truth in pairs)
