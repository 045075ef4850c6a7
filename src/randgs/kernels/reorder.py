"""From C order to Fortran order within the same memory."""

import numpy as np

from randgs.kernels import tall

_BANDS = 64  # the extra memory is one band of rows


def to_fortran_order(matrix: np.ndarray) -> np.ndarray:
    """The same entries in Fortran order, in the memory of a C-ordered matrix, which is lost."""
    n, m = matrix.shape
    flat = matrix.reshape(-1)
    height = n // _BANDS
    banded = height * _BANDS
    leftover, buffer = matrix[banded:].copy(), np.empty((m, height), matrix.dtype)
    pieces = flat[: banded * m].reshape(_BANDS * m, height)
    for band in range(_BANDS):
        tall.copy(matrix[band * height : (band + 1) * height], buffer.T)
        pieces[band * m : (band + 1) * m] = buffer
    # Now piece (band, j) is that band's part of column j, and belongs at (j, band).
    _permute(pieces, np.arange(_BANDS * m).reshape(_BANDS, m).T.ravel().tolist())
    columns = flat.reshape(m, n)
    for j in reversed(range(m)):
        columns[j, :banded] = flat[j * banded : (j + 1) * banded]
        columns[j, banded:] = leftover[:, j]
    return columns.T


def _permute(pieces: np.ndarray, sources: list[int]) -> None:
    """pieces = pieces[sources], cycle by cycle."""
    for start in range(len(sources)):
        if sources[start] == start:
            continue
        held, place = pieces[start].copy(), start
        while sources[place] != start:
            source = sources[place]
            pieces[place], sources[place] = pieces[source], place
            place = source
        pieces[place], sources[place] = held, place
