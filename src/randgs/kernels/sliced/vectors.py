"""Vectors on their way into and out of the order of the slices."""

import numpy as np

from randgs.kernels.runtime.tasks import parallel, share
from randgs.kernels.runtime.team import board_for
from randgs.kernels.sliced.layout import MARGIN
from randgs.kernels.vectors import ROW_UNIT, parts_for

_FLOOR = 1e-18  # keeps the spreading edge of a local vector clear of slow subnormal numbers


@parallel
def _reorder(part: int, parts: int, x: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    first, last = share(part, parts, rows.size, ROW_UNIT)
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] = x[np.uint64(rows[i])] + _FLOOR if rows[i] >= 0 else 0


def reorder(x: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """A vector of about unit norm, into one with margins. See `layout.cut` for `rows`."""
    _reorder(board_for(4 * x.nbytes), parts_for(rows.size), x, rows, out[MARGIN:])


@parallel
def _restore(
    part: int, parts: int, x: np.ndarray, places: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    first, last = share(part, parts, out.size, ROW_UNIT)
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] = scales[i] * x[np.uint64(places[i])]


def restore(x: np.ndarray, places: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """The vector whose product with the original matrix is x's with the slices."""
    _restore(board_for(4 * out.nbytes), parts_for(out.size), x[MARGIN:], places, scales, out)
