"""MATLAB 7.3 files, which are HDF5.

A damaged file can crash the HDF5 library or make it loop, so a child process runs it.
"""

import io
import pickle
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from scipy import sparse

from randgs.io import assembly
from randgs.io.errors import MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem, check_numeric, read_variables

_START_SECONDS = 30
_SLOWEST_BYTES_PER_SECOND = 10**6
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def read(stream: IO[bytes], limit: Limit, path: Path | None) -> Problem:
    request = pickle.dumps((path or io.BytesIO(stream.read()), limit))
    size = path.stat().st_size if path else len(request)
    seconds = _START_SECONDS + size / _SLOWEST_BYTES_PER_SECOND
    # -P keeps the working directory, which may hold anything, off the child's import path.
    command = [sys.executable, "-P", "-m", __name__]
    try:
        child = subprocess.run(command, input=request, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise MatrixFileError(f"is damaged: HDF5 found no end to it in {seconds:.0f} s") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise MatrixFileError(
            f"is damaged or cut short: HDF5 cannot read it ({last_words or 'it crashed'})"
        )
    answer = pickle.loads(child.stdout)
    if isinstance(answer, MatrixFileError):
        raise answer
    return answer


def _read_in_child(source: Path | IO[bytes], limit: Limit) -> Problem:
    with h5py.File(source, "r", locking=False) as file:
        variables = _members(file)
        structs = [name for name, node in variables.items() if _class_of(node) == "struct"]
        if "Problem" in structs or len(structs) == len(variables) == 1:
            variables = _members(variables["Problem" if "Problem" in structs else structs[0]])
        classes = {name: _class_of(node) for name, node in variables.items()}
        numeric = [name for name, kind in classes.items() if kind.startswith(_NUMERIC_CLASSES)]
        containers = [name for name, kind in classes.items() if kind in ("cell", "struct")]
        return read_variables(lambda name: _matrix(variables, name, limit), numeric, containers)


def _matrix(variables: dict[str, Any], name: str, limit: Limit) -> Matrix:
    if "MATLAB_sparse" in variables[name].attrs:
        return _sparse(variables[name], limit)
    if variables[name].attrs.get("MATLAB_empty"):
        raise MatrixFileError(f"its array {name} is empty")
    return _values(variables[name], limit).T


def _members(group: Any) -> dict[str, Any]:
    """Links are left out, since they may lead to other files."""
    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in own if not name.startswith("#")}


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _array(dataset: Any, limit: Limit) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise MatrixFileError("keeps its values in other files, which are not followed")
    limit.check_dense(dataset.shape[::-1], dataset.dtype.itemsize)
    return dataset[()]


def _values(dataset: Any, limit: Limit) -> np.ndarray:
    is_complex = dataset.dtype.names == ("real", "imag")
    part = dataset.dtype["real"] if is_complex else dataset.dtype
    check_numeric(part, dataset.shape[::-1])
    dtype = np.result_type(
        np.float32 if part == np.float32 else np.float64, 1j if is_complex else 1
    )
    limit.check_dense(dataset.shape[::-1], dtype.itemsize)
    stored = _array(dataset, limit)
    if not is_complex:
        return stored.astype(np.result_type(dtype, part), copy=False)
    values = stored["real"].astype(dtype)
    values.imag = stored["imag"]
    return values


def _sparse(group: Any, limit: Limit) -> sparse.csr_array:
    parts = _members(group)
    shape = (int(group.attrs["MATLAB_sparse"]), parts["jc"].size - 1)
    has_entries = "data" in parts
    limit.check_sparse(shape, parts["data"].size if has_entries else 0, 8)
    rows = _array(parts["ir"], limit).ravel() if has_entries else np.zeros(0, int)
    values = _values(parts["data"], limit).ravel() if has_entries else np.zeros(0)
    return assembly.from_columns(_array(parts["jc"], limit).ravel(), rows, values, shape)


if __name__ == "__main__":
    try:
        pickle.dump(_read_in_child(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except MatrixFileError as error:
        pickle.dump(error, sys.stdout.buffer)
