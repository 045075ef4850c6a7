"""Matrices, operators and preconditioners of every kind, behind one call: out = factor · A x."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from randgs.rows.space import Space

Apply = Callable[[np.ndarray, np.ndarray, float], None]
Function = Callable[[np.ndarray], Any]


class Work(NamedTuple):
    """What one product does: it multiplies `entries`, and has `solved_entries` in triangles."""

    entries: float = 0.0
    solved_entries: float = 0.0


class Operator(ABC):
    """A square operator on this rank's rows.

    Its `dtype`, `shape`, `matrix` of entries and `work` for one product are None where unknown.
    """

    dtype: np.dtype | None
    shape: tuple[int, ...] | None = None
    matrix: Any = None
    work: Work | None = None
    is_sparse = False
    source: Any = None  # the caller's object, if that is called
    products = 0  # so far
    parts: tuple["Operator", ...] = ()  # which it calls
    degree = 0  # of a polynomial in A: the products with A that it takes

    def bind(self, space: Space, dtype: np.dtype) -> Self:
        """Fix the space and the type that products are computed in."""
        self.space, self.working = space, dtype
        for part in self.parts:
            part.bind(space, dtype)
        return self

    @abstractmethod
    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        """out = factor · A x. Either array may have a lower precision than the product."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty(len(x), self.working)
        self.apply(x, out)
        return out


def by_parts(function: Function, x: np.ndarray) -> np.ndarray:
    """A real linear function of a complex vector."""
    real = np.array(function(x.real.copy()))
    return real + 1j * np.asarray(function(x.imag.copy()))
