"""A state of the flow x' = A x, whose size may lie beyond the range of its numbers."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np


class State(NamedTuple):
    """exp(`log`) times the `vector`."""

    vector: np.ndarray
    log: complex = 0.0

    def times(self, norm: float) -> "State":
        return State(self.vector, self.log + math.log(norm))

    @np.errstate(all="ignore")
    def write(self, out: np.ndarray) -> None:
        """What overflows becomes infinite."""
        factor = np.exp(self.log if self.log.imag else self.log.real)
        if abs(self.log.real) < 600:
            np.multiply(self.vector, factor, out=out, casting="unsafe")
        else:  # the vector may bring it back into range
            root = np.exp(self.log / 2 if self.log.imag else self.log.real / 2)
            np.multiply(root * self.vector, root, out=out, casting="unsafe")


# For b, rising times that are not negative, and a function to report each stretch of time to.
Flow = Callable[[np.ndarray, np.ndarray, Callable[[float], object]], Iterator[State]]
