"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from randgs.io.assembly import check_pointers
from randgs.io.errors import MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem, check_numeric, read_variables


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def read_npy(stream: IO[bytes], limit: Limit, path: Path | None = None) -> np.ndarray:
    """Map the array if it is a file of its own at `path`, else load it."""
    shape, dtype = _read_header(stream)
    check_numeric(dtype, shape)
    needed = math.prod(shape) * dtype.itemsize
    if path:
        present = path.stat().st_size - stream.tell()
        if present != needed:
            fault = "is cut short" if present < needed else "is damaged or holds several arrays"
            raise MatrixFileError(f"{fault}: it has {present} bytes for an array of {needed}")
        if dtype.isnative and needed:
            return np.load(path, mmap_mode="r", allow_pickle=False)
    limit.check_dense(shape, dtype.itemsize)
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    if stream.read(1):
        raise MatrixFileError("is damaged or holds several arrays: data follows the first")
    return array.astype(dtype.newbyteorder("="), copy=False)


def read_npz(stream: IO[bytes], limit: Limit) -> Problem:
    with zipfile.ZipFile(stream) as archive:
        limit.check(sum(member.file_size for member in archive.infolist()), "its content")
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise MatrixFileError(
                "is a zip archive or a spreadsheet, not an .npz file. Unpack it, or save it as CSV"
            )
        if {"format", "shape", "data"} <= set(names):
            _check_members(archive)
            return Problem(_read_sparse(stream, limit))

        def read(name: str) -> Matrix:
            with archive.open(f"{name}.npy") as member:
                return read_npy(member, limit)

        return read_variables(read, names)


def _check_members(archive: zipfile.ZipFile) -> None:
    """NumPy allocates what a member's header claims, whatever the member's size."""
    for member in archive.infolist():
        with archive.open(member) as stream:
            shape, dtype = _read_header(stream)
            if member.filename == "data.npy" or dtype.hasobject:
                check_numeric(dtype, (math.prod(shape),))
            elif member.filename not in ("format.npy", "_is_array.npy") and dtype.kind not in "iu":
                raise MatrixFileError(f"is damaged: {member.filename} holds no integers")
            if math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
                raise MatrixFileError(f"is damaged: {member.filename} is not of its stated size")


def _read_sparse(stream: IO[bytes], limit: Limit) -> Matrix:
    stream.seek(0)
    matrix = sparse.load_npz(stream)
    check_numeric(matrix.dtype, matrix.shape)
    limit.check_sparse(matrix.shape, matrix.data.size, matrix.dtype.itemsize)
    # The conversion to CSR would follow a wrong index out of its arrays.
    if hasattr(matrix, "indptr"):
        check_pointers(matrix.indptr)
        matrix.check_format(full_check=True)
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()
    return matrix
