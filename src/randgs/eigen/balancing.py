"""The scaling of a pencil that is not Hermitian, whose equations and unknowns have separate units.

The products rᵢcᵢ follow from the diagonal, as in a Hermitian pencil. That leaves a similarity
D⁻¹ A D, which is chosen to make |aᵢⱼ| and |aⱼᵢ| alike, as LAPACK's balancing does. The
linear solver's scaling only bounds the entries, which leaves the eigenvalues ill conditioned.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from randgs.eigen.hermitian import is_hermitian
from randgs.eigen.problem import Eigenproblem, typical_size
from randgs.eigen.scaling import in_powers_of_two, is_even, symmetric_scales
from randgs.graph.matching import structural_defect
from randgs.linear.solve import solve
from randgs.operators.base import Operator
from randgs.operators.composed import scaled_entries
from randgs.operators.conversion import as_operator
from randgs.scaling.equilibration import Scaling

_LEAST_GAIN = 32.0  # a smaller one is not worth the eigenvectors' loss of accuracy
_LEAST_WEIGHT = 1e-6  # of an entry in the least-squares fit
_MOST_OSBORNE_SWEEPS, _MOST_NEWTON_STEPS = 100, 12
_MOST_DRIFT = 7.0  # of log D. Up to here it costs an eigenvalue three digits at most


def balancings(problem: Eigenproblem) -> Iterator[Scaling]:
    """For matrices: a thorough scaling and then a mild one, or none if there is little to gain."""
    A, M, probe = problem.A, problem.M, problem.probe
    is_symmetric_mass = M is None or is_hermitian(M)
    is_even_mass = M is None or (is_symmetric_mass and _has_even_mass(problem, M))
    entries = A.matrix.data if A.is_sparse else A.matrix
    if is_even_mass and abs(entries).max(initial=0) <= _LEAST_GAIN**2 * problem.ordinary_row:
        return
    sizes, scales, floor = _magnitudes(A), np.ones(len(probe)), problem.ordinary_row
    order = np.arange(len(probe))
    if M is not None:
        masses = _magnitudes(M)
        order = _matching_rows(sizes, masses)
        sizes, masses = sizes[order], masses[order]
        means = [_geometric_mean(each, A) for each in (sizes, masses)]
        symmetric = symmetric_scales(means[0], means[1], problem.sigma, probe)
        if symmetric is not None:
            scales = symmetric
        # Each counts by its diagonal and its pairs of entries, which no similarity changes.
        levels = [typical_size(scales * (each.matrix @ scales)) or 1.0 for each in means]
        sizes, floor = scaled_entries(sizes / levels[0] + masses / levels[1], scales, scales), 1.0
    if is_even_mass and not _is_lopsided(sizes, floor):
        return
    # The units may be those of a symmetric pencil, or differ in the rows or the unknowns alone.
    guess = min([np.ones(len(scales)), 1 / scales, scales], key=lambda d: (sizes @ d / d).sum())
    sizes = scaled_entries(sizes, 1 / guess, guess)
    starts = [np.ones(len(scales))]
    is_mild = is_symmetric_mass and scales.max() < _LEAST_GAIN**2 * scales.min()
    if not is_mild or _is_lopsided(sizes, floor):
        # Osborne's iteration alone would take n² sweeps to undo units that differ between regions.
        exponents = _fitted_exponents(sizes, floor, problem.is_factored)
        if 0 < abs(exponents).max() < 0.45 * np.finfo(problem.dtype).maxexp:
            starts.insert(0, np.exp2(exponents))
    for start in starts:
        similarity = guess * _osborne(sizes, start, floor)
        yield in_powers_of_two((scales / similarity)[np.argsort(order)], scales * similarity)


def _has_even_mass(problem: Eigenproblem, M: Operator) -> bool:
    """An unknown without mass may have a tiny column in A, though its row is ordinary."""
    if symmetric_scales(problem.A, M, problem.sigma, problem.probe) is not None:
        return False
    has_mass = M.matrix.diagonal() != 0
    if has_mass.all():
        return True
    columns = _magnitudes(problem.A).sum(axis=0)
    return is_even(np.append(columns[~has_mass], columns[has_mass].min(initial=np.inf)), M.space)


def _magnitudes(operator: Operator) -> csr_array:
    sizes = abs(csr_array(operator.matrix, copy=True)).astype(float)
    sizes.eliminate_zeros()
    return sizes


def _matching_rows(sizes: csr_array, masses: csr_array) -> np.ndarray:
    """The order of the equations that puts the largest product on the diagonal, M's entries first.

    They stay as they are if equation i belongs to unknown i already, or if the pencil is singular.
    """
    has_mass, is_paired = np.diff(masses.indptr) > 0, np.diff(sizes.multiply(sizes.T).indptr) > 0
    is_matched = np.where(has_mass, masses.diagonal() > 0, is_paired).all()
    # On a singular pattern, SciPy's matching can take exponential time to find that there is none.
    if is_matched or structural_defect(sizes + masses):
        return np.arange(len(has_mass))
    gains, positive = [sizes.copy(), masses.copy()], 2 * np.finfo(float).maxexp
    for each, bonus in zip(gains, (positive, 50 * positive), strict=True):
        each.data = np.round(np.log2(each.data)) + bonus
    _, columns = min_weight_full_bipartite_matching(gains[0].maximum(gains[1]), maximize=True)
    return np.argsort(columns)


def _geometric_mean(sizes: csr_array, like: Operator) -> Operator:
    """√(aᵢⱼaⱼᵢ), which changes with the units as a Hermitian matrix does."""
    roots = sizes.sqrt()
    return as_operator("A", roots.multiply(roots.T)).bind(like.space, np.dtype(float))


def _osborne(sizes: csr_array, scales: np.ndarray, floor: float) -> np.ndarray:
    """Osborne's iteration on all rows at once, damped so that they do not overshoot together."""
    for _ in range(_MOST_OSBORNE_SWEEPS):
        ratios = (sizes @ scales / scales + floor) / (sizes.T @ (1 / scales) * scales + floor)
        if max(ratios.max(), 1 / ratios.min()) < 1.5:
            break
        scales = scales * np.cbrt(ratios)
    return scales


def _is_lopsided(sizes: csr_array, floor: float) -> bool:
    """Whether an entry far exceeds its mirror image, and the diagonal in its row and column."""
    excess, diagonal = (sizes / _LEAST_GAIN - sizes.T).tocoo(), np.maximum(sizes.diagonal(), floor)
    return bool((excess.data > np.maximum(diagonal[excess.row], diagonal[excess.col])).any())


def _fitted_exponents(sizes: csr_array, floor: float, may_factor: bool) -> np.ndarray:
    """log₂ D by least squares, so that D⁻¹ A D is the same whatever the units of A.

    A pair of entries should become equal, and counts by its size. A lone entry, which may be a mere
    rounding error, should come to `floor` and counts least.
    """
    entries = sizes.tocoo()
    i, j, logs = entries.row, entries.col, np.log2(entries.data)
    mirrors = sizes[j, i]
    targets = np.where(mirrors > 0, (logs + np.log2(mirrors + (mirrors == 0))) / 2, np.log2(floor))
    weights = np.clip(np.sqrt(entries.data) * np.sqrt(mirrors) / floor, _LEAST_WEIGHT, 1) * (i != j)
    n, pulls = sizes.shape[0], weights * (logs - targets)
    if abs(pulls).max(initial=0) < _LEAST_WEIGHT * 1e-3:  # the sizes are symmetric
        return np.zeros(n)
    return _potential(csr_array((weights, (i, j)), sizes.shape), i, j, pulls, may_factor)


def _potential(
    graph: csr_array, i: np.ndarray, j: np.ndarray, pulls: np.ndarray, may_factor: bool
) -> np.ndarray:
    """The centred p whose pᵢ - pⱼ best fit the `pulls` over their weights in the `graph`."""
    n, graph = graph.shape[0], graph + graph.T
    labels = connected_components(graph, directed=False)[1]
    degrees = graph.sum(axis=1)
    degrees[np.unique(labels, return_index=True)[1]] += 1  # holds one node of each part
    laplacian = scipy.sparse.diags_array(degrees) - graph
    b = np.bincount(i, pulls, n) - np.bincount(j, pulls, n)
    exponents = solve(laplacian, b, 1e-10, "lu" if may_factor else "auto").best
    return exponents - (exponents.max() + exponents.min()) / 2


def drift_exponents(problem: Eigenproblem, rows: np.ndarray | None = None) -> np.ndarray | None:
    """log₂ D for the D⁻¹ A D with the least sum of magnitudes. None if there is little to gain.

    A flow, or units that drift, leave all entries ordinary, and yet D may span any number of
    decades. Newton's method finds it in a few steps, where Osborne's would take n² sweeps.
    With `rows`, it looks at those unknowns alone.
    """
    sizes = _magnitudes(problem.A) / problem.ordinary_row
    if problem.M:
        sizes = sizes + _magnitudes(problem.M) * (problem.ordinary_value / problem.ordinary_row)
    sizes = sizes if rows is None else sizes[rows][:, rows]
    parts, entries = connected_components(sizes, connection="strong")[1], sizes.tocoo()
    i, j, given = (each[entries.row != entries.col] for each in (*entries.coords, entries.data))
    counts = parts[i] == parts[j]  # no eigenvalue depends on the others, which should just stay
    logs, scaled = np.zeros(len(parts)), given
    for _ in range(_MOST_NEWTON_STEPS):
        pulls = scaled * counts
        excess = np.bincount(i, pulls, len(logs)) - np.bincount(j, pulls, len(logs))
        if abs(excess).max() < _LEAST_WEIGHT**2:
            break
        graph = csr_array((np.maximum(pulls, _LEAST_WEIGHT), (i, j)), sizes.shape)
        step = _potential(graph, i, j, pulls, problem.is_factored)
        with np.errstate(over="ignore"):
            while np.ptp(step) > 1 and (scaled * np.exp(step[j] - step[i])).sum() > scaled.sum():
                step /= 2
        logs += step
        scaled = given * np.exp(logs[j] - logs[i])
        if np.ptp(step) * abs(step[j] - step[i]).max() < 2:  # about the size of the next step
            break
    return np.round(logs / np.log(2)).astype(np.intc) if np.ptp(logs) > _MOST_DRIFT else None
