"""Time to a true residual of 1e-8, set-up included, against the best peer for each system."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import models
import numpy as np
import peers
from contestants import PETSC_KRYLOV
from experts import stored_model
from harness import FAILED, Peer, Row, Timed, against_best, mean, race
from solvers import MATRICES

import randgs
from randgs.kernels import csr
from randgs.operators.system import make_system
from randgs.precondition.polynomial.sliced import sliced

REAL = ("epb3", "memplus", "stommel2", "Si10H16", "Si5H12", "sherman5")
_CAP_SECONDS = 15


def _systems() -> Iterator[tuple[str, Any, np.ndarray]]:
    paths = {path.name.split(".")[0]: path for path in MATRICES}
    readers = {name: partial(randgs.read_matrix, paths[name]) for name in REAL if name in paths}
    for name, make in (models.MODELS | readers).items():
        A = make()
        yield name, A, models.right_hand_side(A).astype(A.dtype)


def _ours(A: Any, b: np.ndarray, make_m: Callable[[Any], Any]) -> Callable[[], Timed]:
    def run() -> Timed:
        start = time.perf_counter()
        x = randgs.solve(A, b, peers.RTOL, make_m(A)).x
        seconds, reached = time.perf_counter() - start, peers.residual(A, b, x)
        return Timed(seconds if reached <= peers.RTOL else math.inf, reached)

    run()  # compiles
    return run


def _against_best(work: str, ours: Callable[[], Timed], field: dict[str, Peer]) -> Row:
    return against_best(work, ours, field, lambda _: _CAP_SECONDS)


def _petsc(model: str, A: Any) -> dict[str, Peer]:
    def solve(name: str, cap: float) -> Timed:
        timed = peers.run_apart(name, stored_model(model), "solve", cap)
        return timed if timed.value <= peers.RTOL else FAILED

    names = [name for name in PETSC_KRYLOV if name != "PETSc CG" or peers.is_hermitian(A)]
    return {name: partial(solve, name) for name in names}


def _krylov(A: Any, b: np.ndarray, make_m: Any = None) -> dict[str, Peer]:
    names = peers.krylov_for(A)
    return {f"SciPy `{name}`": peers.iterative(name, A, b, make_m) for name in names}


def unpreconditioned() -> Iterator[Row | str]:
    rows, petsc_rows = [], []
    for name, A, b in _systems():
        ours = _ours(A, b, lambda _: None)
        rows.append(_against_best(f"`solve`, {name}", ours, _krylov(A, b)))
        yield rows[-1]
        if name in models.MODELS and A.dtype == float and peers.is_installed("PETSc GMRES"):
            petsc_rows.append(_against_best(f"`solve`, {name}", ours, _petsc(name, A)))
    yield mean("`solve`", "the best of SciPy's", rows)
    yield from petsc_rows
    yield mean("`solve`", "the best of PETSc's, unpreconditioned", petsc_rows)


def with_ilu0() -> Iterator[Row | str]:
    rows = []
    for name, A, b in _systems():
        ours = _ours(A, b, randgs.ilu0)
        is_kept = randgs.solve(A, b, M=randgs.ilu0(A)).preconditioner == "given"
        note = "" if is_kept else " (we drop it; not in the mean)"
        row = _against_best(f"With `ilu0`, {name}{note}", ours, _krylov(A, b, randgs.ilu0))
        yield row
        if is_kept:
            rows.append(row)
    yield mean("With `ilu0`", "the best of SciPy's", rows)


def _seconds(work: Callable[[], Any]) -> float:
    work()
    return race({"": work}, rounds=5)[""].median


def _profile(name: str, A: Any) -> str:
    """One fused pass, beside a product in compressed rows and a copy of the bytes that it moves."""
    x = models.right_hand_side(A)
    passes = sliced(make_system(A, x).A, None, np.dtype("f"))
    factors, operands = (
        np.array([[-0.1, 1, 0.1, 0]] * 40, "f"),
        np.array([[1, 1, 2], [2, 2, 1]] * 20),
    )

    def run() -> None:
        passes.load(x, passes.vectors[1])
        passes.run(factors, operands)

    moved = sum(array.nbytes for array in passes._slices) + 4 * passes.vectors[0].nbytes
    halves = np.ones((2, moved // 16))
    floor = _seconds(partial(np.copyto, *halves))
    plain = _seconds(partial(csr.multiply, csr.arrays(A), x, 1.0, x.copy(), 0.0))
    one = _seconds(run) / len(factors)
    return f"{name} {1e6 * one:.0f} µs ({1e6 * plain:.0f}; {1e6 * floor:.0f})"


def product() -> Iterator[Row | str]:
    matrices = {
        "drift2d": models.MODELS["drift2d"](),
        "the same with ten times the rows": models.drift(0.05, 1581, 1581),
        "a shuffled mesh of 100,000 points in space": models.mesh(100_000),
    }
    yield (
        "One pass of the polynomial takes, with a plain float64 product and one core's copy of as "
        f"many bytes in parentheses: {', '.join(_profile(*each) for each in matrices.items())}."
    )
    for small, large in (((500, 500), (1581, 1581)), ((46,) * 3, (100,) * 3)):
        each = []
        for A in (models.drift(0.05, *sides) for sides in (small, large)):
            solve = partial(randgs.solve, A, models.right_hand_side(A))
            result = race({"": solve}, lambda solution: solution.products, rounds=2)[""]
            each.append((A.shape[0], min(result.seconds) / result.accuracy))
        yield (
            f"From {each[0][0]:,} to {each[1][0]:,} rows in {len(small)} dimensions, a solve's "
            f"time per product grows {each[1][1] / each[0][1]:.1f} times."
        )
