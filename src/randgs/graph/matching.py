"""What the pattern alone decides: that A is singular, or that some of x is exactly zero."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra, maximum_flow


def structural_defect(A: Any) -> str | None:
    """In words, why no values on the pattern of A would give it an inverse. None if some would."""
    if A.diagonal().all():
        return None
    # A matching as a flow from a source through rows and columns to a sink. SciPy's own
    # `maximum_bipartite_matching` takes exponential time on some real matrices.
    n, (rows, columns) = A.shape[0], A.nonzero()
    nodes, source, sink = np.arange(n), 2 * n, 2 * n + 1
    tails = np.concatenate([np.full(n, source), rows, n + nodes]).astype(np.intc)
    heads = np.concatenate([nodes, n + columns, np.full(n, sink)]).astype(np.intc)
    network = scipy.sparse.csr_array((np.ones_like(tails), (tails, heads)), (sink + 1, sink + 1))
    flow = maximum_flow(network, source, sink, method="dinic").flow
    unmatched = np.flatnonzero(flow[[source]].toarray()[0, :n] == 0)
    if not len(unmatched):
        return None
    others = f", and neither have {len(unmatched) - 1} more" if len(unmatched) > 1 else ""
    return (
        f"row {unmatched[0]} (counted from 0) is unmatched: it has no unknown left to "
        f"determine{others}"
    )


def driven_unknowns(matrix: Any, b: np.ndarray) -> Any:
    """False where no chain of entries leads from b. There x is exactly zero."""
    if matrix is None or b.all():
        return True
    if not b.any():
        return False
    influences = (scipy.sparse.csr_array(matrix, copy=True) != 0).T
    return np.isfinite(dijkstra(influences, indices=np.flatnonzero(b), min_only=True))
