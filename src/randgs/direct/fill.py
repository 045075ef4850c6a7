"""How large a factorization will be, from a cheap look at the graph of A."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from randgs.direct import supernodal
from randgs.graph.ordering import breadth_first, front_width, places_of

# For each entry of the factors, and each multiplication. KLU's analysis has been paid for by then.
_COSTS = {"band": (35, 0), "klu": (75, 6), "plain": (65, 1.25), "supernodal": (40, 0.025)}
_START_COST, ANALYSIS_COST = 4e7, 300  # of supernodal factors: in all, and for each entry of A
_ROW_ENTRIES = 7  # as which a row counts in the analysis


@dataclass(frozen=True)
class Fill:
    """The `entries` and `nbytes` of sparse factors, and the `multiplications` that make them.

    Supernodal ones need an analysis of so many of A's entries first.
    """

    entries: float
    nbytes: float
    multiplications: float
    kind: Literal["plain", "supernodal", "band", "klu"] = "plain"
    entries_to_analyse: float = 0

    def cost(self, is_complex: bool, is_double: bool = True) -> float:
        """Of factoring, as an `Operator` counts. Only supernodes gain by single precision."""
        per_entry, per_multiplication = _COSTS[self.kind]
        real = per_entry * self.entries + per_multiplication * self.multiplications
        if self.kind != "supernodal":
            return 2 * real if is_complex else real
        if is_complex:
            real = 2 * (real + per_multiplication * self.multiplications)
        return _START_COST + ANALYSIS_COST * self.entries_to_analyse + real * (1 + 0.6 * is_double)


def _extremes(n: int, front: float) -> tuple[float, float]:
    """The entries of a band, and those of nested dissection but for the largest separators."""
    return n * front, 11 * n * math.log2(front)


def superlu_fill(A: Any, front: float, is_tuned: bool = False) -> Fill:
    """With SciPy's options, or with ours."""
    band, dissected = _extremes(A.shape[0], front)
    entries = A.nnz + min(3 * band, dissected + 100 * front**2) / (1 + is_tuned)
    return Fill(entries, entries * (A.dtype.itemsize + 4), min(band * front, 30 * front**3))


def estimate_fill(A: Any, is_symmetric: bool = False, front: float | None = None) -> Fill:
    """From the width of the `front` of a breadth-first order, which it can find by itself."""
    n, itemsize = A.shape[0], A.dtype.itemsize
    if isinstance(A, np.ndarray):
        return Fill(0, A.nbytes, n**3 / 3)
    front = front or front_width(A, places_of(breadth_first(A)))
    if not supernodal.is_available():
        return superlu_fill(A, front)
    band, dissected = _extremes(n, front)
    triangles = 1 if is_symmetric else 2
    entries = A.nnz + triangles * min(band, dissected + 2 * front**2)
    work = triangles * min(band * front, 0.2 * A.nnz * front**1.5 + front**3 / 3)
    return Fill(entries, entries * itemsize, work, "supernodal", A.nnz + _ROW_ENTRIES * n)
