"""Stewart's Krylov-Schur method: Arnoldi steps, restarted with the best Schur vectors.

This file holds the work on long vectors. `restarts.py` decides from the small matrix what to do.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from randgs.eigen.deflation import Deflated
from randgs.eigen.restarts import Action, Budget, Restarts, RitzPairs
from randgs.eigen.transforms import SpectralTransform
from randgs.kernels import tall
from randgs.krylov.arnoldi import Arnoldi

Iterated = SpectralTransform | Deflated


def krylov_schur(
    transform: SpectralTransform, budget: Budget, start: np.ndarray | None
) -> tuple[RitzPairs, list[Iterated]]:
    """Find the best eigenpairs of the transform, from `start` or from a random vector.

    They come best first, each with the operator that it belongs to, as deflation changes that.
    """
    problem, space, dtype = transform.problem, transform.problem.space, transform.problem.dtype
    operator: Iterated = transform

    def apply(x: np.ndarray, out: np.ndarray, factor: float) -> None:
        operator.apply(x, out, factor)  # whichever it is by now

    settings, is_lagged = replace(problem.settings, may_stop_early=False), space.comm is not None
    arnoldi = Arnoldi(apply, space, dtype, dtype, settings, budget.cycle_length, is_lagged)
    basis, restarts = arnoldi.process, Restarts(transform, budget, np.empty(0, complex), 0.0)
    if start is None:
        restarts.has_random_start = True
        basis.append(basis.random_vector())
    else:
        arnoldi.start(start, space.norm(start))
    size, deflations = restarts.next_size(), list[Deflated]()
    while True:
        columns = [arnoldi.step(last=j + 1 == size) for j in range(basis.count - 1, size)]
        cholesky = basis.gram_factor()
        with tall.single_threaded_blas():
            (action, change), size = space.agreed(restarts.decide, columns, cholesky)
        if change is not None:
            basis.compress(change)
        rest = slice(len(restarts.deflated), basis.count)
        if action is Action.STOP:
            return _best_pairs(transform, deflations, restarts, basis.vectors[rest])
        if action is Action.DEFLATE:
            operator = Deflated(operator, basis.vectors[rest])
            deflations.append(operator)
            basis.clear()
            for u in (u for each in deflations for u in each.basis):
                basis.append(u)
            values = np.append(restarts.deflated, operator.values)
            noise = operator.rounding_error(basis.random_vector())
            restarts = Restarts(transform, budget, values, noise)
            size = restarts.next_size()
        if action is not Action.CONTINUE:
            basis.reserve(restarts.capacity + 1)
            basis.append(basis.random_vector())


def _best_pairs(
    transform: SpectralTransform, deflations: list[Deflated], restarts: Restarts, basis: np.ndarray
) -> tuple[RitzPairs, list[Iterated]]:
    """The best of the deflated and the locked pairs. The rows of `basis` begin with the latter."""
    problem = transform.problem
    with tall.single_threaded_blas():
        locked = problem.space.agreed(restarts.locked_pairs)
    values, coordinates, basis = locked.values, locked.vectors, basis[: len(locked.values)]
    operators: list[Iterated] = [deflations[-1] if deflations else transform] * len(values)
    for each in reversed(deflations):
        values, basis = np.append(each.values, values), np.vstack([each.basis, basis])
        coordinates = scipy.linalg.block_diag(each.coordinates, coordinates)
        operators = [each.inner] * len(each.values) + operators
    best = problem.space.agreed(transform.ranking.order, values)[: problem.count - locked.missing]
    is_real = transform.is_hermitian and not coordinates.imag.any()
    dtype = basis.dtype if is_real else np.result_type(basis, 1j)
    vectors, chosen = np.zeros((problem.space.rows, len(best)), dtype, "F"), coordinates[:, best]
    if len(best) and basis.dtype.kind == "c":
        tall.multiply(basis.T, chosen, vectors)
    elif len(best):
        tall.multiply(basis.T, chosen.real, vectors.real)
        if chosen.imag.any():
            tall.multiply(basis.T, chosen.imag, vectors.imag)
    return replace(locked, values=values[best], vectors=vectors), [operators[i] for i in best]
