"""Benchmarks of `eigs` and `eigsh`."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import models
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import solvers
from harness import Result, Row, compare, mean, race

import randgs

_TOL = 1e-8
_LOBPCG_PRODUCTS = 4000  # 2000 steps take minutes, and still end short of the residual

Pairs = tuple[np.ndarray, np.ndarray]


def _worst_residual(A: Any, M: Any, pairs: Pairs) -> float:
    values, vectors = pairs
    weighted = vectors if M is None else M @ vectors
    return float(np.linalg.norm(A @ vectors - weighted * values, axis=0).max())


def eigs() -> Iterator[Row | str]:
    potential = np.random.default_rng(0).exponential(2.0, 200_000)
    A = scipy.sparse.csr_array(models.drift(0.05, 400, 500) + scipy.sparse.diags_array(potential))
    for k, ncv in ((50, 150), (6, 20)):
        options = {"k": k, "ncv": ncv, "v0": np.ones(A.shape[0])}
        both = {"randgs": randgs.eigs, "ARPACK": scipy.sparse.linalg.eigs}
        randgs.eigs(A, **options, tol=1e3)
        contestants = {name: partial(solver, A, **options) for name, solver in both.items()}
        results = race(contestants, partial(_worst_residual, A, None))
        yield compare(f"`eigs`, n = 200,000, k = {k}, ncv = {ncv}", results, "ARPACK", "residual")


def _against_arpack(A: Any, **options: Any) -> dict[str, Callable[[], Pairs]]:
    both = {"randgs": randgs.eigsh, "ARPACK": scipy.sparse.linalg.eigsh}
    return {name: partial(solver, A, **options, rng=0) for name, solver in both.items()}


def _lobpcg(A: Any, k: int, residual: float) -> Pairs:
    start = np.random.default_rng(0).standard_normal((A.shape[0], k))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # if it ends short of the residual, the table shows that
        return scipy.sparse.linalg.lobpcg(
            A, start, tol=residual, maxiter=_LOBPCG_PRODUCTS // k, largest=False
        )


def _lowest(A: Any, k: int) -> tuple[dict[str, Result], dict[str, Result]]:
    """The race with ARPACK, and one round with the others.

    Those take a bound on the residual. They get the largest that `tol` allows any of the pairs.
    """
    contestants = _against_arpack(A, k=k, which="SA", tol=_TOL)
    residual = _TOL * abs(contestants["randgs"]()[0]).max()
    others = {"randgs": contestants["randgs"]}
    others[f"`lobpcg`, at most {_LOBPCG_PRODUCTS // k} steps"] = partial(_lobpcg, A, k, residual)
    if find_spec("primme"):
        import primme

        norm = abs(scipy.sparse.linalg.eigsh(A, 1, tol=1e-3)[0][0])
        others["PRIMME"] = partial(primme.eigsh, A, k, which="SA", tol=residual / norm)
    worst = partial(_worst_residual, A, None)
    return race(contestants, worst, rounds=3), race(others, worst, rounds=1)


def eigsh() -> Iterator[Row | str]:
    files = [path for path in solvers.MATRICES if path.name.split(".")[0] == "Si10H16"]
    cases = [("Si10H16", scipy.sparse.csr_array(randgs.read_matrix(f)), 28) for f in files[:1]]
    cases += [("disorder", models.disorder(50), k) for k in (6, 40)]
    large = []
    for name, A, k in cases:
        (results, others), work = _lowest(A, k), f"`eigsh`, lowest {k} of {name}"
        large.append(compare(work, results, "ARPACK", "residual"))
        yield large[-1]
        yield from (compare(work, others, peer, "residual") for peer in list(others)[1:])
    yield mean(f"`eigsh`, these {len(large)} large cases", "ARPACK", large)
    small = list(_small_cases())
    yield from small
    yield mean(f"`eigsh`, these {len(small)} small cases", "ARPACK", small)
    yield mean(f"`eigsh`, all {len(large + small)} cases", "ARPACK", large + small)


def _variety() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Small problems, where set-up and checks weigh most. All have the default `tol` of 0."""
    square, cube, network = models.drift(0, 100, 110), models.disorder(22), models.network(10_000)
    yield "smallest 6 of a 100 × 110 grid", square, {"which": "SM"}
    yield (
        "lowest 10 of a 22³ grid, with copies",
        models.drift(0, 22, 22, 22),
        {"k": 10, "which": "SA"},
    )
    yield "both ends of a 10,000-point mesh", models.mesh(10_000), {"which": "BE"}
    yield "largest 6 of a 10,000-node network", network, {}
    yield "largest 1 of that network", network, {"k": 1}
    yield "`sigma` below 22³ disorder", cube, {"sigma": 0}
    yield "`sigma` and `M`, 100 × 110 grid", square, {"sigma": 0, "M": models.mass(100, 110)}
    yield "`sigma` inside that grid's spectrum", square, {"sigma": 1.03}
    inverse = scipy.sparse.linalg.splu(square.tocsc()).solve
    operator = partial(scipy.sparse.linalg.LinearOperator, dtype=float)
    yield "`OPinv` for that grid", square, {"sigma": 0, "OPinv": operator(square.shape, inverse)}
    yield "22³ disorder as an operator", operator(cube.shape, cube.dot), {"which": "SA"}
    yield "the network as an operator", operator(network.shape, network.dot), {}


def _small_cases() -> Iterator[Row]:
    for name, A, options in _variety():
        contestants = _against_arpack(A, **options)
        contestants["randgs"]()
        results = race(contestants, partial(_worst_residual, A, options.get("M")))
        yield compare(f"`eigsh`, {name}", results, "ARPACK", "residual")
