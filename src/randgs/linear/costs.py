"""What work costs, in nanoseconds of a two-core machine, from counts and sizes alone.

Only ratios matter, and those move little between machines. No clock is read, so a call repeats.
"""

from dataclasses import dataclass

import numpy as np

from randgs.kernels.sliced.layout import Slices
from randgs.krylov.operators import Operator
from randgs.krylov.system import System
from randgs.linear.ilu0 import IncompleteLU, triangles_of

KEPT_SHARE = 0.25  # of a cycle, at a deflated restart
PER_SLICED_ENTRY = 12  # once, to cut the slices

_PYTHON = 30_000  # of one step
_PER_BYTE_READ = 1 / 30  # in a pass over Q
_PER_BYTE_ADDED = 0.9  # of a new column: its first touch, its sketches and its copies
_PER_ENTRY, _PER_SOLVED_ENTRY = 0.35, 1.5  # in compressed rows
_PER_RUN_BYTE, _PER_GATHER, _PER_TAIL_ENTRY = 0.016, 0.3, 0.8
_UNKNOWN_ENTRIES = 20  # per row, of an operator that the caller calls cheap
_SMALL_ENTRY, _SMALL_RESTART = 0.5, 4.0  # of the small problems, in a step and at a restart


def _weight(dtype: np.dtype) -> float:
    return 1.7 if dtype.kind == "c" else 1.0


def of_slices(slices: Slices) -> float:
    """One pass."""
    runs = slices.run_values
    scattered = _PER_GATHER * len(slices.gather_values) + _PER_TAIL_ENTRY * len(slices.tail_values)
    return 500 + _weight(runs.dtype) * (_PER_RUN_BYTE * runs.nbytes + scattered)


def is_known(operator: Operator | None) -> bool:
    """Whether a product costs about as much as the entries of a sparse matrix."""
    return operator is None or operator.is_sparse or isinstance(operator.source, IncompleteLU)


def _of_operator(operator: Operator | None) -> float:
    if operator is None:
        return 0.0
    if isinstance(operator.source, IncompleteLU):
        lower, upper, pivots = triangles_of(operator.source)
        return _PER_SOLVED_ENTRY * (len(lower[2]) + len(upper[2]) + 2 * len(pivots))
    if operator.is_sparse:
        return _PER_ENTRY * (operator.matrix.nnz + operator.space.rows)
    return _PER_ENTRY * _UNKNOWN_ENTRIES * operator.space.rows


@dataclass(frozen=True)
class Costs:
    """For a basis with entries of `itemsize` bytes. `product` is one with A M.

    `rows` is a rank's fair share of the `dimension`, so all ranks have the same costs.
    """

    dimension: int
    rows: int
    itemsize: int
    product: float

    @classmethod
    def of(cls, system: System, stored: np.dtype) -> "Costs":
        space = system.space
        own = _weight(system.b.dtype) * (_of_operator(system.A) + _of_operator(system.M))
        product = float(space.sum(np.array([float(round(own))]))[0]) / space.ranks
        return cls(
            space.dimension, max(1, space.dimension // space.ranks), stored.itemsize, product
        )

    @property
    def column(self) -> float:
        """Reading one column of Q."""
        return _PER_BYTE_READ * self.rows * self.itemsize

    def steps(self, first: float, count: float, products: float) -> float:
        """`count` steps on a basis that starts with `first` columns, each with these products."""
        middle, fixed = first + count / 2, _PYTHON + _PER_BYTE_ADDED * self.rows * self.itemsize
        return count * (fixed + products + middle * (self.column + _SMALL_ENTRY * middle))

    def cycles(self, count: float, length: int, products: float) -> float:
        """`count` steps from the start, with a deflated restart at `length` columns."""
        first, new = min(count, length), (1 - KEPT_SHARE) * length
        later = self.steps(length - new, new, products) + _SMALL_RESTART * length**3
        return self.steps(0, first, products) + (count - first) / new * later
