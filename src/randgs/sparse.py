"""A sparse matrix made safe for compiled code: ours and SciPy's both trust its indices."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs import validation


def checked_csr(name: str, matrix: Any) -> Any:
    """`matrix` in CSR form, with native indices in range and a LAPACK type.

    A matrix that is all this already is returned itself.
    """
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but its shape is {matrix.shape}")
    dtype = validation.floating_type(name, matrix.dtype)
    if matrix.format in ("csr", "csc", "bsr"):
        return _compressed(name, matrix, dtype).tocsr()
    if matrix.format == "dia":
        arrays = np.asarray(matrix.data, dtype), _indices(name, matrix.offsets)
        return scipy.sparse.dia_array(arrays, matrix.shape).tocsr()
    if matrix.format == "lil":
        if list(map(len, matrix.rows)) != list(map(len, matrix.data)):
            raise _damaged(name, "a row has unequal numbers of indices and values")
        return checked_csr(name, matrix.tocsr())
    matrix = matrix.tocoo()
    coordinates = tuple(_indices(name, each) for each in matrix.coords)
    for each, size in zip(coordinates, matrix.shape, strict=True):
        _require_in_range(name, each, size)
    return scipy.sparse.csr_array((np.asarray(matrix.data, dtype), coordinates), matrix.shape)


def entry_sizes(matrix: Any) -> Any:
    """|A| for an array or a CSR matrix. SciPy's own `abs` would sort the caller's entries."""
    if isinstance(matrix, np.ndarray):
        return abs(matrix)
    values = matrix.data
    sizes = abs(values.real) + abs(values.imag) if values.dtype.kind == "c" else abs(values)
    return scipy.sparse.csr_array((sizes, matrix.indices, matrix.indptr), matrix.shape)


def _compressed(name: str, matrix: Any, dtype: np.dtype) -> Any:
    values = np.asarray(matrix.data, dtype)
    indices, starts = _indices(name, matrix.indices), _indices(name, matrix.indptr)
    if values.ndim != (3 if matrix.format == "bsr" else 1):
        raise _damaged(name, f"its values have shape {values.shape}")
    lines, size = matrix.shape[::-1] if matrix.format == "csc" else matrix.shape
    if matrix.format == "bsr":
        lines, size = lines // values.shape[1], size // values.shape[2]
    if len(starts) != lines + 1 or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise _damaged(name, f"indptr must be {lines + 1} numbers that rise from 0")
    if starts[-1] > min(len(indices), len(values)):
        raise _damaged(name, f"indptr counts {starts[-1]} entries, more than are stored")
    _require_in_range(name, indices[: starts[-1]], size)
    is_intact = values is matrix.data and indices is matrix.indices and starts is matrix.indptr
    if is_intact and indices.dtype == starts.dtype and len(values) == len(indices) == starts[-1]:
        return matrix
    arrays = values[: starts[-1]], indices[: starts[-1]], starts
    return getattr(scipy.sparse, f"{matrix.format}_array")(arrays, matrix.shape)


def _indices(name: str, indices: Any) -> np.ndarray:
    indices = np.asarray(indices)
    if indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise _damaged(name, f"an index array has type {indices.dtype} and shape {indices.shape}")
    return indices if indices.dtype in (np.int32, np.int64) else indices.astype(np.int64)


def _require_in_range(name: str, indices: np.ndarray, size: int) -> None:
    # Read without its sign, a negative index is a huge one, so one pass finds both.
    limit = min(size, np.iinfo(indices.dtype).max + 1)
    if indices.size and int(indices.view(f"u{indices.itemsize}").max()) >= limit:
        wrong = indices[(indices < 0) | (indices >= size)][0]
        raise _damaged(name, f"the index {wrong} is out of range for {size} rows or columns")


def _damaged(name: str, fault: str) -> ValueError:
    return ValueError(f"{name} is not a valid sparse matrix: {fault}")
