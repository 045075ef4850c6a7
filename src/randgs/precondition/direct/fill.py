"""How large a factorization will be, from a cheap look at the graph of A."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from randgs.precondition.direct import supernodal
from randgs.precondition.graph import breadth_first, sampled_entries


@dataclass(frozen=True)
class Fill:
    """The `entries` and `nbytes` of sparse factors, and the `multiplications` that make them.

    Supernodal ones need an analysis of so many of A's entries first. The `diameter` of A's graph
    is about the number of products that carry a load from one end to the other.
    """

    entries: float
    nbytes: float
    multiplications: float
    is_supernodal: bool = False
    entries_to_analyse: float = 0
    diameter: float = 1


def estimate_fill(A: Any, is_symmetric: bool = False) -> Fill:
    """The fronts of a breadth-first order are about as wide as the separators of A's graph."""
    n, itemsize = A.shape[0], A.dtype.itemsize
    if isinstance(A, np.ndarray):
        return Fill(0, A.nbytes, n**3 / 3)
    places, heights = np.empty(n, np.int32), np.zeros(n)
    places[breadth_first(A)] = np.arange(n)
    rows, columns = sampled_entries(A)
    np.maximum.at(heights, rows, abs(places[rows] - places[columns]))
    heights = heights[np.unique(rows)]
    front = math.sqrt(np.square(heights).sum() / max(1, len(heights))) + 2
    # Each is the less of what a band solver and nested dissection would take.
    band, dissected = n * front, 11 * n * math.log2(front)
    if not supernodal.is_available():
        entries = A.nnz + min(3 * band, dissected + 100 * front**2)
        work = min(band * front, 30 * front**3)
        return Fill(entries, entries * (itemsize + 4), work, diameter=n / front)
    triangles = 1 if is_symmetric else 2
    entries = A.nnz + triangles * min(band, dissected + 2 * front**2)
    work = triangles * min(band * front, 0.2 * A.nnz * front**1.5 + front**3 / 3)
    return Fill(entries, entries * itemsize, work, True, A.nnz, n / front)
