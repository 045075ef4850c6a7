"""MATLAB 7.3 files, which are HDF5.

A damaged file can crash the HDF5 library or make it loop, so a child process runs it and hands
the arrays back as files.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from randgs.io import assembly
from randgs.io.errors import LimitExceeded, MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem, check_numeric, read_variables

_START_SECONDS = 30
_SLOWEST_BYTES_PER_SECOND = 10**6
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def read(stream: IO[bytes], limit: Limit, path: Path | None) -> Problem:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if path is None:
            path = folder / "unpacked.mat"
            with path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        _run_child(path, folder, limit)
        return Problem(**{part.stem: _load(part) for part in folder.glob("*.np[yz]")})


def _load(path: Path) -> Matrix:
    return sparse.load_npz(path) if path.suffix == ".npz" else np.load(path)


def _run_child(path: Path, folder: Path, limit: Limit) -> None:
    # -P keeps the working directory, which may hold anything, off the child's import path.
    command = [sys.executable, "-P", "-m", __name__, str(path), str(folder), str(limit.max_bytes)]
    seconds = _START_SECONDS + path.stat().st_size / _SLOWEST_BYTES_PER_SECOND
    try:
        child = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise MatrixFileError(f"is damaged: HDF5 found no end to it in {seconds:.0f} s") from None
    if child.stdout:
        too_large, cause = json.loads(child.stdout)
        raise (LimitExceeded if too_large else MatrixFileError)(cause)
    if child.returncode:
        last_words = child.stderr.strip().rpartition("\n")[2] or "it crashed"
        raise MatrixFileError(f"is damaged or cut short: HDF5 cannot read it ({last_words})")


def _convert(path: Path, folder: Path, limit: Limit) -> None:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        variables = _members(file)
        structs = [name for name, node in variables.items() if _class_of(node) == "struct"]
        if "Problem" in structs or len(structs) == len(variables) == 1:
            variables = _members(variables["Problem" if "Problem" in structs else structs[0]])
        numeric = [
            n for n, node in variables.items() if _class_of(node).startswith(_NUMERIC_CLASSES)
        ]
        containers = [n for n, node in variables.items() if _class_of(node) in ("cell", "struct")]
        problem = read_variables(lambda name: _matrix(variables, name, limit), numeric, containers)
    for role, array in vars(problem).items():
        if isinstance(array, np.ndarray):
            np.save(folder / f"{role}.npy", array)
        elif array is not None:
            sparse.save_npz(folder / f"{role}.npz", array, compressed=False)


def _matrix(variables: dict[str, Any], name: str, limit: Limit) -> Matrix:
    if "MATLAB_sparse" in variables[name].attrs:
        return _sparse(variables[name], limit)
    if variables[name].attrs.get("MATLAB_empty"):
        raise MatrixFileError(f"its array {name} is empty")
    return _values(variables[name], limit).T


def _members(group: Any) -> dict[str, Any]:
    """Links are left out, since they may lead to other files."""
    import h5py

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
        _convert(Path(sys.argv[1]), Path(sys.argv[2]), Limit(float(sys.argv[3])))
    except MatrixFileError as error:
        print(json.dumps([isinstance(error, LimitExceeded), error.cause]))
