"""Measure the table of `randgs.linear.costs`, and print it beside the one in use."""

import statistics
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import models
import numpy as np
import scipy.optimize
from harness import machine, race

import randgs
from randgs.direct.fill import estimate_fill
from randgs.direct.lu import LU
from randgs.direct.symbolic import Symbolic
from randgs.graph.ordering import breadth_first, permuted
from randgs.krylov.schur import Schur
from randgs.linear.costs import COSTS, Costs
from randgs.operators.base import Operator
from randgs.operators.system import make_system
from randgs.orthogonalize.settings import solver_settings
from randgs.precondition.ilu0 import ILU0
from randgs.precondition.polynomial.polynomial import gmres_polynomial
from randgs.precondition.polynomial.sliced import sliced

_SINGLE, _DEGREE = np.dtype("f"), 32


def _nanoseconds(work: Callable[..., Any], *arguments: Any) -> float:
    work(*arguments)
    return 1e9 * min(race({"": partial(work, *arguments)}, rounds=3)[""].seconds)


def _operator(matrix: Any) -> tuple[Operator, np.ndarray]:
    system = make_system(matrix, models.right_hand_side(matrix))
    return system.A, system.b


def _product(operator: Operator, x: np.ndarray) -> float:
    return _nanoseconds(operator.apply, x, np.empty_like(x))


def _polynomial(A: Operator) -> Operator:
    settings = solver_settings("auto", "srht", None, 0)
    return gmres_polynomial(A, sliced(A, None, _SINGLE), _DEGREE, settings)


def _basis_step(A: Operator, b: np.ndarray, steps: int) -> float:
    """The mean step of a cycle, without its product."""
    cycle = partial(randgs.gmres, A.matrix, b, rtol=0, restart=steps, maxiter=1)
    return _nanoseconds(cycle) / steps - _product(A, b)


def _per_matrix(matrix: Any) -> dict[str, float]:
    A, b = _operator(matrix)
    M, polynomial = ILU0(randgs.ilu0(matrix)).bind(A.space, A.working), _polynomial(A)
    short, long = (_basis_step(A, b, steps) / b.nbytes for steps in (20, 100))
    streamed = (long - short) / ((100 - 20) / 2)
    return {
        "streamed_byte": streamed,
        "new_byte": short - streamed * 20 / 2,
        "entry": _product(A, b) / A.work.entries,
        "solved_entry": _product(M, b) / M.work.solved_entries,
        "sliced_share": _product(polynomial, b) / polynomial.degree / _product(A, b),
        "slicing": _nanoseconds(sliced, A, None, _SINGLE) / matrix.nnz,
    }


def _factorizations() -> tuple[float, float]:
    """The two costs that best fit the times on planes and cubes, in relative terms."""
    matrices = [models.drift(0.05, *sides) for sides in ([100] * 2, [300] * 2, [18] * 3, [26] * 3)]
    fills, times = map(estimate_fill, matrices), [_nanoseconds(LU, each) for each in matrices]
    counts = np.array([(fill.entries, fill.multiplications) for fill in fills])
    return tuple(scipy.optimize.nnls(counts / np.c_[times], np.ones(len(times)))[0])


def _on_meshes() -> dict[str, float]:
    """What depends on irregular rows, or on multigrid."""
    mesh, grid = models.mesh(100_000), models.drift(0, 55, 55, 55)
    mesh = permuted(mesh, breadth_first(mesh))
    on_mesh, on_grid = (_product(*_operator(each)) / each.nnz for each in (mesh, grid))
    solve = partial(randgs.solve, grid, models.right_hand_side(grid), M="multigrid")
    return {
        "irregular": on_mesh / on_grid,
        "ilu0": _nanoseconds(ILU0.in_blocks, mesh) / mesh.nnz,
        "multigrid": _nanoseconds(solve) / grid.nnz,
    }


def _supernodal_and_band() -> dict[str, float]:
    """The supernodal costs are fitted as SuperLU's are."""
    counts, times, analyses = [], [], []
    for sides in ([60] * 2, [200] * 2, [500] * 2, [25] * 3, [45] * 3):
        A = models.drift(0, *sides)
        analyses.append(_nanoseconds(lambda A=A: _without_band(A).fill(True)) / A.nnz)
        fill = (symbolic := _without_band(A)).fill(True)
        counts.append((1, fill.entries, fill.multiplications))
        times.append(_nanoseconds(symbolic.factor, _SINGLE, np.inf))
    fitted = scipy.optimize.nnls(np.array(counts) / np.c_[times], np.ones(len(times)))[0]
    names = "supernodal", "supernodal_entry", "supernodal_multiplication"
    strip = Symbolic(models.drift(0.05, 50, 500), False)
    return dict(zip(names, fitted, strict=True)) | {
        "analysis": statistics.median(analyses),
        "band_entry": _nanoseconds(LU, strip.matrix, None, strip) / strip.fill().entries,
    }


def _without_band(A: Any) -> Symbolic:
    (symbolic := Symbolic(A, True)).band = None
    return symbolic


def measure() -> Costs:
    """Where a cost depends on the matrix, this is its median over three of them."""
    large = models.drift(0.05, 400, 400), models.drift(0.05, 55, 55, 55), models.layers(50)
    each = [_per_matrix(matrix) for matrix in large]
    tiny, b = _operator(models.drift(0.05, 20, 20))
    lu_entry, lu_multiplication = _factorizations()
    small = np.random.default_rng(0).standard_normal((100, 100))
    return Costs(
        step=_basis_step(tiny, b, 20),
        polynomial=_nanoseconds(_polynomial, tiny),
        small_eigenproblem=_nanoseconds(Schur.of, small) / len(small) ** 3,
        lu_entry=lu_entry,
        lu_multiplication=lu_multiplication,
        **_on_meshes(),
        **_supernodal_and_band(),
        **{name: statistics.median(costs[name] for costs in each) for name in each[0]},
    )


if __name__ == "__main__":
    print(f"{machine()}\n{'':26}{'in use':>10}{'measured':>10}")
    for name, measured in asdict(measure()).items():
        print(f"{name:26}{getattr(COSTS, name):10.3g}{measured:10.3g}")
