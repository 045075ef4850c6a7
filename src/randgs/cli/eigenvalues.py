"""`randgs eigs`."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence

import randgs
from randgs.cli import inputs, outputs
from randgs.cli.terminal import Report, format_seconds, working
from randgs.eigen.ranking import Ranking
from randgs.io.problem import Matrix

_FOR_EIGSH = {"LM": "LM", "SM": "SM", "LR": "LA", "SR": "SA"}


def eigs(matrix: str, k: int, options: dict[str, Any], out: Path | None) -> Report:
    source, report = inputs.locate(matrix), Report()
    outputs.check([source.path], out)
    A = inputs.load_square(source, report).matrix
    if isinstance(options["sigma"], complex):
        A = A.astype(complex)  # for a real matrix, SciPy's meaning of a complex shift is another
    n, message = A.shape[0], None
    with working("Finding eigenvalues"):
        start = time.perf_counter()
        try:
            values, vectors = _pairs(A, k, options)
        except ArpackNoConvergence as failure:
            values, vectors, message = failure.eigenvalues, failure.eigenvectors, str(failure)
            report.solved = False
        seconds = time.perf_counter() - start
    values, vectors = _best_first(A, values.astype(complex), vectors, options)
    report.add("time", format_seconds(seconds), seconds=seconds)
    _tabulate(values, _residuals(A, values, vectors), report)
    outcome = _count(len(values), k, n) if report.solved else f"NOT CONVERGED: {message}"
    report.add("result", outcome, converged=report.solved, message=message)
    outputs.write_arrays(out, report, values=values, vectors=vectors)
    return report


def _pairs(A: Matrix, k: int, options: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    if k >= A.shape[0] - 1:  # the library then needs a dense array, and returns all n pairs
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "k >= N", RuntimeWarning)  # the report says so
            return randgs.eigs(inputs.dense(A), k, **options)
    which = _FOR_EIGSH.get(options["which"])
    if which and not isinstance(options["sigma"], complex) and _is_hermitian(A):
        renamed: dict[str, Any] = options | {"which": which}
        return randgs.eigsh(A, k, **renamed)
    return randgs.eigs(A, k, **options)


def _is_hermitian(A: Matrix) -> bool:
    return not (abs(A - A.conj().T) > 0).sum()


def _best_first(
    A: Matrix, values: np.ndarray, vectors: np.ndarray, options: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    ranking = Ranking(options["which"], is_real=A.dtype.kind != "c")
    order = ranking.order_with_shift(values, options["sigma"])
    if vectors.shape[1] < len(vectors):  # the files hold complex vectors, whichever solver ran
        vectors = vectors.astype(complex, copy=False)
    return values[order], vectors[:, order]


def _count(found: int, k: int, n: int) -> str:
    if k > n:
        count = "1 eigenvalue" if n == 1 else f"{n} eigenvalues"
        return f"all found: a {n} x {n} matrix has only {count}, fewer than -k {k}"
    if found > k:
        return f"all {n} eigenvalues found, best first, since -k {k} asks for nearly all"
    return f"{found} of {k} found; converged"


def _residuals(A: Matrix, values: np.ndarray, vectors: np.ndarray) -> list[float]:
    """Relative to the matrix's 1-norm, so that they mean something for a zero eigenvalue too."""
    size = abs(A).sum(axis=0).max() or 1
    pairs = zip(values, vectors.T, strict=True)
    return [linalg.norm(A @ v - value * v) / linalg.norm(v) / size for value, v in pairs]


def _tabulate(values: np.ndarray, residuals: list[float], report: Report) -> None:
    table, fields = [["", "real part", "imaginary part", "|Av - zv| / |A|"]], []
    for number, (value, residual) in enumerate(zip(values, residuals, strict=True), start=1):
        table.append([str(number), f"{value.real:.12g}", f"{value.imag:.12g}", f"{residual:.1e}"])
        fields.append({"real": value.real, "imag": value.imag, "residual": residual})
    report.add_table(table, eigenvalues=fields)
