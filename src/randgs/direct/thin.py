"""Matrices whose factors hardly fill in: trees, triangles, circuits and power grids.

A front says nothing of these, and supernodes only cost time.
"""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct.supernodal import Analysis
from randgs.graph.ordering import is_stencil
from randgs.validation import UnsuitableError

_SHORT_ROW = 6  # entries, which a quarter of the rows do not exceed
_LOPSIDED = 0.1  # of the rows
_PIECE, _MOST_FILL = 500, 1.6  # rows. A piece of a mesh fills in more
_MOST_WORK = 25  # multiplications for each entry of the factors, as rslab itself decides


def is_triangular(A: Any) -> bool:
    """For a CSR matrix. Its first and last entries settle it for most."""
    starts, columns = A.indptr, A.indices
    if not np.diff(starts).all():
        return False
    rows = np.arange(A.shape[0])
    for extreme, ends in ((np.maximum, starts[1:] - 1), (np.minimum, starts[:-1])):
        is_likely = (extreme(columns[ends], rows) == rows).all()
        if is_likely and (extreme.reduceat(columns, starts[:-1]) == rows).all():
            return True
    return False


def has_short_rows(A: Any) -> bool:
    """Whether many have few entries, and A is no grid."""
    lengths = np.diff(A.indptr)
    return bool(4 * np.count_nonzero(lengths <= _SHORT_ROW) >= len(lengths) and not is_stencil(A))


def is_lopsided(rows: Any, columns: Any) -> bool:
    """Whether its rows and columns differ in length, which those of a shuffled mesh do not."""
    lengths = (np.sort(np.diff(each.indptr)) for each in (rows, columns))
    return bool(np.not_equal(*lengths).mean() > _LOPSIDED)


def has_thin_piece(A: Any, order: np.ndarray) -> bool:
    """Whether the last rows of a reverse breadth-first order are typical, and fill in little."""
    rows = A[order[-_PIECE:]]
    if 2 * rows.nnz * A.shape[0] < A.nnz * _PIECE:
        return False
    piece = rows[:, order[-_PIECE:]]
    piece.data = np.ones(piece.nnz)
    piece = (piece + scipy.sparse.eye_array(_PIECE, format="csr")).tocsc()
    return Analysis(piece, "klu", matching=False).entries <= _MOST_FILL * piece.nnz


def klu_analysis(columns: Any, is_shuffled: bool) -> Analysis | None:
    """For a canonical CSC matrix. None if it would fill in much.

    If its rows are shuffled, the pattern is far from symmetric, which supernodes assume.
    """
    try:
        analysis = Analysis(columns, "klu", pivot_threshold=0.1)
    except UnsuitableError:
        return None
    most = _MOST_WORK * (4 if is_shuffled else 1)
    return analysis if analysis.multiplications <= most * analysis.entries else None
