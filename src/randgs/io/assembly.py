"""Whole matrices from the entries that a file stores, checked on the way."""

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from randgs.io.errors import MatrixFileError
from randgs.io.limit import index_type


def as_scalars(parts: np.ndarray) -> np.ndarray:
    """One number per entry, from no column (a pattern), one, or two (complex)."""
    if parts.shape[1] == 0:
        return np.ones(len(parts))
    return (parts.view(np.complex128) if parts.shape[1] == 2 else parts)[:, 0]


def check_square(shape: tuple[int, int], symmetry: str, line: int) -> None:
    if symmetry != "general" and shape[0] != shape[1]:
        raise MatrixFileError(
            f"a {symmetry} matrix must be square, not {shape[0]} x {shape[1]}", line
        )


def from_coordinates(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int], symmetry: str
) -> csr_array:
    """Sum repeated entries, keep stored zeros, and mirror the stored triangle."""
    if symmetry != "general":
        _check_one_triangle(rows, columns, shape[0], symmetry)
        off = rows != columns
        _check_diagonal(rows[~off], values[~off], symmetry)
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
        values = np.concatenate([values, _mirrored(values[off], symmetry)])
    return coo_array((values, (rows, columns)), shape=shape).tocsr()


def from_columns(
    pointers: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    symmetry: str = "general",
) -> csr_array:
    """The same from compressed columns. SciPy's loops would trust their indices blindly."""
    if pointers.dtype.kind not in "iu" or rows.dtype.kind not in "iu":
        raise MatrixFileError("is damaged: its indices are not integers")
    check_pointers(pointers)
    count = int(pointers[-1])
    if count > min(len(rows), len(values)):
        raise MatrixFileError("is damaged: its column pointers count more entries than it holds")
    rows, values = rows[:count], values[:count]
    if count and not (rows.min() >= 0 and rows.max() < shape[0]):
        raise MatrixFileError(f"is damaged: a row index lies outside its {shape[0]} rows")
    kind = index_type(*shape, count)
    indices = rows.astype(kind, copy=False), pointers.astype(kind, copy=False)
    stored = csc_array((values, *indices), shape=shape).tocoo(copy=False)
    return from_coordinates(stored.row, stored.col, stored.data, shape, symmetry)


def check_pointers(pointers: np.ndarray) -> None:
    if pointers[0] != 0 or np.any(pointers[1:] < pointers[:-1]):
        raise MatrixFileError("is damaged: its pointers do not rise from the first entry")


def from_dense_columns(values: np.ndarray, shape: tuple[int, int], symmetry: str) -> np.ndarray:
    """A dense matrix from its columns, or from those of its lower triangle."""
    if symmetry == "general":
        return values.reshape(shape, order="F")
    matrix = np.zeros(shape, values.dtype, order="F")
    stored = np.tri(shape[0], k=-(symmetry == "skew-symmetric"), dtype=bool).T
    matrix[stored] = _mirrored(values, symmetry)
    matrix.T[stored] = values
    _check_diagonal(np.arange(shape[0]), matrix.diagonal(), symmetry)
    return matrix


def _mirrored(values: np.ndarray, symmetry: str) -> np.ndarray:
    if symmetry == "skew-symmetric":
        return -values
    return values.conj() if symmetry == "hermitian" else values


def _check_diagonal(rows: np.ndarray, values: np.ndarray, symmetry: str) -> None:
    """A diagonal entry is its own mirror image, up to the rounding of the program that made it."""
    if symmetry == "symmetric":
        return
    wrong = np.flatnonzero(abs(values - _mirrored(values, symmetry)) > 1e-12 * abs(values))
    if wrong.size:
        row, value = rows[wrong[0]] + 1, values[wrong[0]]
        raise MatrixFileError(
            f"is marked {symmetry}, which its diagonal entry ({row}, {row}) = {value} contradicts"
        )


def _check_one_triangle(rows: np.ndarray, columns: np.ndarray, n: int, symmetry: str) -> None:
    """Mirroring an entry that is stored on both sides would double it."""
    below, above = rows > columns, rows < columns
    if not (below.any() and above.any()):
        return
    position = np.maximum(rows, columns).astype(np.int64) * n + np.minimum(rows, columns)
    twice = np.intersect1d(position[below], position[above])
    if twice.size:
        i, j = (index + 1 for index in divmod(int(twice[0]), n))
        raise MatrixFileError(
            f"is marked {symmetry} but stores both ({i}, {j}) and ({j}, {i}). "
            "Keep one triangle, or mark it as general"
        )
