"""A sparse Hermitian matrix, factored by SuperLU in a symmetric order without pivoting.

That halves the fill, or better. But it is not always stable, so trial solves must prove it.
"""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct import superlu
from randgs.direct.accuracy import may_correct, proved
from randgs.direct.factors import Factors
from randgs.kernels.hashing import fill_uniform

_JITTER = 1000  # roundoffs, on the diagonal of an indefinite matrix
_PANEL = 4  # columns at a time. SuperLU's own choice is up to a third slower


def factor_without_pivoting(matrix: Any, is_definite: bool) -> Factors | None:
    """None if they are not accurate."""
    A, roundoff = scipy.sparse.csr_array(matrix, copy=True), float(np.finfo(matrix.dtype).eps)
    if not A.diagonal().all() or not (is_definite or may_correct(A.dtype)):
        return None
    probe = np.empty(A.shape[0], A.dtype)
    fill_uniform(probe, 0, 0)
    nearby = A
    if not is_definite:  # regular entries can give many zero pivots, which would undo the order
        nearby = A + scipy.sparse.diags_array(_JITTER * roundoff * probe.real * A.diagonal())
    try:
        factors = superlu.factor(
            nearby, diag_pivot_thresh=0.0, panel_size=_PANEL, **superlu.SYMMETRIC_ORDER
        )
    except superlu.SingularError:
        return None
    # With the adjoint it is the same solve, by a faster loop.
    return proved(A, factors.through(factors.inner.adjoint()), A.dtype)
