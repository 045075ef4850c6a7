"""What a file holds: a matrix, and perhaps right-hand sides and their solutions."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from randgs.io.errors import MatrixFileError

Matrix: TypeAlias = csr_array | np.ndarray


@dataclass(frozen=True)
class Problem:
    matrix: Matrix
    rhs: Matrix | None = None
    solution: Matrix | None = None  # as the file claims; it may not solve the system

    @property
    def as_rhs(self) -> Matrix:
        """What the file means when it is named as a right-hand side."""
        return self.matrix if self.rhs is None else self.rhs


def read_variables(
    read: Callable[[str], Matrix], names: Collection[str], containers: Collection[str] = ()
) -> Problem:
    """From a file's numeric variables: a lone matrix, or A with b and x if they are there.

    A lone array beside structs or cells may be a mere parameter, so it is not taken.
    """
    if len(names) == 1 and not containers:
        return Problem(read(*names))
    if "A" in names:
        matrix, rhs = read("A"), read("b") if "b" in names else None
        return Problem(matrix, rhs, read_solution(read, "x") if "x" in names else None)
    if not names:
        raise MatrixFileError("holds no numeric array")
    listed = ", ".join([*names, *containers][:10])
    raise MatrixFileError(f"holds several arrays ({listed}). Save the matrix alone, or name it A")


def read_solution(read: Callable[[str], Matrix | None], name: str) -> Matrix | None:
    """Anything may be called x, so one that is no matrix does not spoil the file."""
    with suppress(ValueError):
        return read(name)
    return None


def check_numeric(dtype: np.dtype, shape: tuple[int, ...]) -> None:
    """Refuse an array that is no matrix or vector of numbers."""
    if dtype.hasobject:
        raise MatrixFileError(
            "holds pickled Python objects, which are never loaded. "
            "Save a sparse matrix with scipy.sparse.save_npz"
        )
    if dtype.kind not in "biufc":
        raise MatrixFileError(f"holds values of type {dtype}, not numbers")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise MatrixFileError(f"holds an array of shape {shape}, not a matrix or a vector")
