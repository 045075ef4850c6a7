"""The pencil R A C and R M C, with diagonal R and C that take the physical units out of it.

The eigenvalues stay, and powers of two add no rounding errors. But norms then weigh all equations
and unknowns alike, in Arnoldi's process, in the choice of pivots and in the check of each pair.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from randgs.eigen.problem import Eigenproblem, is_whole_matrix
from randgs.operators.base import Operator
from randgs.operators.composed import scaled
from randgs.operators.conversion import bound_like
from randgs.operators.magnitudes import term_sizes
from randgs.rows.space import Space
from randgs.scaling.equilibration import Scaling

_MOST_SPREAD = 256.0  # of the rows' sizes, in a problem that needs no scaling
_MOST_SWEEPS = 12  # each halves the exponents


def in_powers_of_two(rows: np.ndarray, columns: np.ndarray) -> Scaling:
    """The nearest scaling that adds no rounding errors."""
    return Scaling(np.exp2(np.round(np.log2(rows))), np.exp2(np.round(np.log2(columns))))


def scaled_problem(problem: Eigenproblem, scaling: Scaling) -> Eigenproblem:
    """Its eigenvectors times `scaling.columns` are those of the given one."""
    rows, columns = scaling.rows, scaling.columns
    inverse, start, norm = problem.inverse, problem.start, problem.space.norm
    if inverse is not None:
        inverse = scaled("the inverse", inverse, 1 / columns, 1 / rows)
    if start is not None:
        start = start / norm(start) / columns
        start = (start / norm(start)).astype(problem.dtype)
    A = scaled("A", problem.A, rows, columns)
    M = problem.M and scaled("M", problem.M, rows, columns)
    return replace(problem, A=A, M=M, inverse=inverse, start=start)


def similar(problem: Eigenproblem, exponents: np.ndarray) -> Eigenproblem:
    """D⁻¹ A D and D⁻¹ M D for D = 2^exponents, which may itself overflow."""
    if np.ptp(exponents) < 0.9 * np.finfo(problem.dtype).maxexp:
        scales = np.exp2(exponents - (exponents.max() + exponents.min()) // 2, dtype=float)
        return scaled_problem(problem, Scaling(1 / scales, scales))

    def transformed(name: str, operator: Operator) -> Operator:
        entries = scipy.sparse.coo_array(operator.matrix)
        factors = np.exp2(exponents[entries.col] - exponents[entries.row], dtype=float)
        entries.data = (entries.data * factors).astype(entries.dtype)
        return bound_like(name, entries, operator)

    A, M = transformed("A", problem.A), problem.M and transformed("M", problem.M)
    return replace(problem, A=A, M=M, inverse=None, start=None)  # those two would overflow


def is_even(sizes: np.ndarray, space: Space) -> bool:
    """Whether no size is zero, or far below the largest."""
    return space.smallest(sizes) > space.largest(sizes) / _MOST_SPREAD


def has_even_rows(operator: Operator, probe: np.ndarray) -> bool:
    """Terms seldom cancel in a mass, so that one product with positive weights may show it."""
    space, ones = operator.space, np.ones(len(probe))
    return is_even(abs(operator(2 + probe)), space) or is_even(term_sizes(operator, ones), space)


def symmetric_scales(
    A: Operator, M: Operator, sigma: complex | None, probe: np.ndarray
) -> np.ndarray | None:
    """The d that gives a Hermitian pencil rows of like sizes. None if it has those already.

    The rule is d² max(|Mᵢᵢ|, |Aᵢᵢ| / Λ) = 1 for a Λ among the pencil's own ratios of A to M, so any
    change of units leads to the same scaled pencil.
    """
    if not is_whole_matrix(M) and has_even_rows(M, probe):
        return None
    sizes = _diagonal(M, np.ones(len(probe), bool))
    if not is_even(sizes, A.space) and (sigma is not None or not sizes.all()):
        has_mass, scales = sizes > 0, inverse_roots(sizes)
        stiffness = _diagonal(A, has_mass)
        ratios = scales * np.maximum(scales * stiffness, term_sizes(A, scales))
        level = max(abs(sigma or 0), ratios[ratios > 0].min() if ratios.any() else 1.0)
        # M's diagonal keeps the iterated operator nearly normal. But where A is very much stiffer,
        # as at a penalty or beside next to no mass, the unknown would be lost in rounding errors.
        sizes = np.maximum(sizes, stiffness / level * float(np.finfo(probe.dtype).eps) ** 0.5)
        # An unknown without mass gets about its diagonal entry in the Schur complement.
        is_open, diagonal = ~has_mass, _diagonal(A, ~has_mass) / level
        for _ in range(_MOST_SWEEPS):
            if not is_open.any():
                break
            coupling = term_sizes(A, inverse_roots(sizes)) / level
            sizes[is_open] = np.maximum(diagonal, coupling**2)[is_open]
            is_open = sizes == 0
        sizes[is_open] = 1
    return None if is_even(sizes, A.space) else inverse_roots(sizes)


def inverse_roots(sizes: np.ndarray) -> np.ndarray:
    """1 / √sizes, but zero where a size is."""
    return np.where(sizes > 0, sizes, np.inf) ** -0.5


def _diagonal(operator: Operator, chosen: np.ndarray) -> np.ndarray:
    """The sizes of the chosen diagonal entries, and zero for the others.

    Of an operator they are estimated by Ruiz's iteration on the chosen rows and columns.
    """
    if is_whole_matrix(operator):
        return abs(operator.matrix.diagonal()).astype(float) * chosen
    scales = chosen.astype(float)
    for _ in range(_MOST_SWEEPS if chosen.any() else 0):
        sizes = scales * term_sizes(operator, scales)
        scales *= inverse_roots(sizes)
        if (abs(np.log2(sizes[sizes > 0])) < 2).all():
            break
    return inverse_roots(scales) ** 4
