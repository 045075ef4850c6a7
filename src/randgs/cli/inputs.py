"""From the command's arguments to checked matrices and vectors."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from randgs.cli.known import ROUNDING_RESIDUAL, STORED_RESIDUAL, Known, relative_residual
from randgs.cli.terminal import Report, working
from randgs.io.errors import CollectionUnavailable, UnknownMatrix
from randgs.io.limit import Limit
from randgs.io.names import is_collection_name
from randgs.io.problem import Matrix, Problem
from randgs.io.reader import read_problem


@dataclass(frozen=True)
class Source:
    """A file, and what the user called it."""

    name: str
    path: Path


def locate(argument: str) -> Source:
    """A file of this name, or else the collection's matrix."""
    path = Path(argument).expanduser()
    if path.exists() or not is_collection_name(argument):
        return Source(argument, path)
    from randgs.io.collection import fetch_file

    try:
        return Source(argument, fetch_file(argument))
    except (CollectionUnavailable, UnknownMatrix) as error:
        raise ValueError(f"there is no file {argument!r}; {error}") from error


def load(source: Source, report: Report) -> Problem:
    """A finite matrix of two dimensions, described in the report."""
    with working(f"Reading {source.name}"):
        problem = read_problem(source.path)
    A = problem.matrix.reshape((-1, 1)) if problem.matrix.ndim == 1 else problem.matrix
    if 0 in A.shape:
        raise ValueError(f"{source.name} is empty: it is {A.shape[0]} x {A.shape[1]}")
    _check_finite(A, source.name)
    nonzeros = A.count_nonzero() if isinstance(A, sparse.csr_array) else None
    storage = "dense" if nonzeros is None else f"{nonzeros:,} nonzeros"
    report.add(
        "matrix",
        f"{source.name}: {A.shape[0]:,} x {A.shape[1]:,}, {storage}, {A.dtype}",
        matrix={"name": source.name, "shape": A.shape, "nonzeros": nonzeros, "dtype": A.dtype.name},
    )
    return replace(problem, matrix=A)


def load_square(source: Source, report: Report) -> Problem:
    """The same, square and in double precision, which the default tolerances need."""
    problem = load(source, report)
    rows, columns = problem.matrix.shape
    if rows != columns:
        raise ValueError(f"{source.name} is {rows} x {columns}, and a square matrix is needed")
    return replace(problem, matrix=in_double(problem.matrix))


def right_hand_side(
    problem: Problem, path: Path | None, report: Report
) -> tuple[np.ndarray, Known | None]:
    """From the file given, else from the matrix's own file, else A times ones; and x if known."""
    n, solutions = problem.matrix.shape[0], {"matrix": problem.solution}
    if path:
        given = read_problem(path)
        solutions = {"file": given.solution, **solutions}
        origin, text, stored = "file", str(path), given.as_rhs
        if max(stored.shape) != np.prod(stored.shape):
            raise ValueError(f"{path} is {stored.shape[0]} x {stored.shape[1]}, not one vector")
    elif (found := problem.rhs) is not None and 0 not in found.shape:
        origin, text, stored = "matrix", "the one that came with the matrix", found
        if found.ndim == 2 and found.shape[0] == n and found.shape[1] > 1:
            text, stored = f"the first of {found.shape[1]} that came with the matrix", found[:, :1]
    else:
        origin, text = "ones", "A times a vector of ones, since none came with the matrix"
        stored = problem.matrix @ np.ones(n)
    if np.prod(stored.shape) != n:
        raise ValueError(
            f"the right-hand side ({text}) has {np.prod(stored.shape)} entries, "
            f"but the matrix has {n} rows"
        )
    b = in_double(dense(stored)).ravel()
    _check_finite(b, f"the right-hand side ({text})")
    report.add("b", text if b.any() else f"{text}. It is zero, so x is too", rhs=origin)
    known = _known_solution(problem.matrix, b, solutions, origin, report) if b.any() else None
    report.fields["x_known"] = known.origin if known else None
    return b, known


def _known_solution(
    A: Matrix, b: np.ndarray, solutions: dict[str, Matrix | None], b_origin: str, report: Report
) -> Known | None:
    """A stored x counts only if it solves this system: some in the collection do not."""
    n = len(b)
    for origin, stored in solutions.items():
        if stored is None or b_origin == "ones":
            continue
        if stored.ndim == 2 and stored.shape[0] == n:
            stored = stored[:, :1]
        if np.prod(stored.shape) != n:
            continue
        x = in_double(dense(stored)).ravel()
        residual = relative_residual(A, x, b)
        if residual <= STORED_RESIDUAL:
            return Known(x, origin, residual)
        if origin == b_origin:
            report.add("stored x", f"not used: its residual of {residual:.1e} makes it no solution")
    residual = relative_residual(A, np.ones(n), b)
    return Known(np.ones(n), "ones", residual) if residual <= ROUNDING_RESIDUAL else None


def dense(matrix: Matrix) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix)
    Limit.choose(None).check_dense(matrix.shape, matrix.dtype.itemsize)
    return matrix.toarray(order="F")


def in_double(matrix: Matrix) -> Matrix:
    return matrix.astype(np.complex128 if matrix.dtype.kind == "c" else np.float64, copy=False)


def _check_finite(matrix: Matrix, name: str) -> None:
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if np.isfinite(values).all():
        return
    place = np.argwhere(~np.isfinite(values))[0]
    value = values[tuple(place)]
    if not isinstance(matrix, np.ndarray):
        place = np.array([axis[place[0]] for axis in matrix.tocoo().coords])
    where = ", column ".join(map(str, place + 1))
    raise ValueError(f"{name} holds {value} in row {where} (counted from 1)")
