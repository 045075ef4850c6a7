"""Factors r and c that bring the entries rᵢ |aᵢⱼ| cⱼ near 1, in whatever units they come.

The products rᵢ cᵢ decide the eigenvalues. They come from √|aᵢⱼ aⱼᵢ|, which no diagonal similarity
changes. That leaves a similarity, which is chosen to make mirrored entries alike. Sinkhorn's
iteration alone would smear a jump of the units between two regions into a ramp, and leave A as
ill-conditioned as the jump is high. So it serves only where the pattern is far from symmetric.
"""

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from randgs.graph.matching import structural_defect

MOST_ROW_SUM = 16.0  # of a scaled row, whose pivot is about 1
_MOST_SURPLUS, _AIMED_SURPLUS = 50.0, 4.0  # a mild similarity is not worth removing
_SWEEPS, _SWEEP_SPREAD = 60, 1.2
_ALIKE, _WEAK = np.log(3), 1e-2  # mirrored entries, and an entry beside a pivot
_PASSES = 5
_LARGEST_LOG = 150.0  # the product of four such factors does not overflow


def spread(values: np.ndarray) -> float:
    """The ratio of the largest to the smallest that is not zero."""
    largest = float(values.max(initial=0))
    return largest / float(values.min(initial=largest, where=values > 0)) if largest else 1.0


def reciprocal(values: np.ndarray) -> np.ndarray:
    """1 in the place of an infinite one."""
    return 1 / np.where(values > np.finfo(float).tiny, values, 1.0)


def balanced(sizes: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """r and c for `sizes` = |A|, without stored zeros. c is 1 if the rows alone are enough."""
    columns, means = np.ones(sizes.shape[0]), sizes
    probe = 1 + np.arange(len(columns)) * np.sqrt(2) % 1
    if not np.allclose(sizes @ probe, probe @ sizes, rtol=1e-12, atol=0):
        roots = sizes.sqrt()
        means = csr_array(roots.multiply(roots.T))
    factors = _symmetric_factors(means)
    if factors is not None:
        columns, is_balanced = _similarity(sizes, means, factors)
        if is_balanced:
            return factors**2 / columns, columns
    return _sinkhorn(sizes, columns)


def _sinkhorn(sizes: csr_array, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns are divided by their sums in turn."""
    for _ in range(_SWEEPS):
        sums = (reciprocal(sizes @ columns) @ sizes) * columns
        columns = columns * reciprocal(sums)
        if spread(sums) < _SWEEP_SPREAD:
            break
    else:
        if structural_defect(sizes):  # then the factors grow without end
            columns = np.ones_like(columns)
    return reciprocal(sizes @ columns), columns


def _symmetric_factors(means: csr_array) -> np.ndarray | None:
    """s that brings sᵢ mᵢⱼ sⱼ near 1, from a start that follows any change of units."""
    if not np.diff(means.indptr).all():
        return None
    diagonal = means.diagonal()
    factors = np.where(diagonal > 0, np.sqrt(reciprocal(diagonal)), 0)
    for _ in range(2):  # a constraint takes its size from the unknowns that it ties
        sums = means @ factors
        factors = np.where((factors == 0) & (sums > 0), reciprocal(sums), factors)
    if factors.all() and (factors * (means @ factors)).max() <= MOST_ROW_SUM:
        return factors
    factors[factors == 0] = np.sqrt(reciprocal(means.sum(axis=1)))[factors == 0]
    for _ in range(_SWEEPS):
        sums = factors * (means @ factors)
        factors /= np.sqrt(sums)
        if spread(sums) < _SWEEP_SPREAD:
            return factors
    return None if structural_defect(means) else factors


class _Links:
    """The pairs i < j of A's graph, with the logarithms of tᵢ |aᵢⱼ| and tⱼ |aⱼᵢ|."""

    def __init__(self, sizes: csr_array, products: np.ndarray) -> None:
        both = scipy.sparse.triu(sizes + 1j * sizes.T, 1, "coo")
        self.i, self.j, self.nodes = both.row, both.col, sizes.shape[0]
        with np.errstate(divide="ignore"):
            self._forth = np.log(both.data.real) + np.log(products)[self.i]
            self._back = np.log(both.data.imag) + np.log(products)[self.j]
        self._means = np.exp((self._forth + self._back) / 2)

    def _scaled(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = logs[self.j] - logs[self.i]
        return self._forth + step, self._back - step

    def correction(self, logs: np.ndarray, moves_regions: bool) -> np.ndarray:
        """What to add to `logs`. Regions whose units agree move as a whole in few iterations."""
        steps, weights = self._wishes(logs)
        is_rigid = (abs(steps) < _ALIKE) & (weights > _WEAK**2) & moves_regions
        ends, shape = (self.i[is_rigid], self.j[is_rigid]), (self.nodes, self.nodes)
        count, regions = connected_components(csr_array((weights[is_rigid], ends), shape), False)
        return _potential(regions[self.i], regions[self.j], steps, weights, count)[regions]

    def _wishes(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each link would add to logsⱼ - logsᵢ, and its weight.

        An entry with a faint mirror image, or none, only asks not to exceed 1.
        """
        forth, back = self._scaled(logs)
        larger, is_mutual = np.maximum(forth, back), self._means > _WEAK**2
        excess = np.where(is_mutual, abs(forth - back) / 2, np.maximum(larger, 0))
        weights = np.where(larger > _ALIKE, 1, _WEAK * np.exp(np.minimum(larger, 0)))
        return np.where(forth > back, -excess, excess), np.where(is_mutual, self._means, weights)


def _similarity(sizes: csr_array, means: csr_array, factors: np.ndarray) -> tuple[np.ndarray, bool]:
    """c, and whether it bounds the entries. It stays 1 if it can."""
    products, symmetric_sums = factors**2, factors * (means @ factors)

    def surplus_of(logs: np.ndarray) -> float:
        """The most by which a row's sum exceeds that of a symmetric matrix, for c = exp(logs)."""
        columns = _centred_exp(logs)
        excess = (products / columns * (sizes @ columns) - symmetric_sums).max()
        return np.inf if np.isnan(excess) else float(excess)

    logs, surplus = np.zeros(len(products)), np.inf
    # The unknowns may share their units, or A may be symmetric, or the equations may share theirs.
    for power in (0, 0.5, 1):
        other = surplus_of(power * np.log(products))
        if other < surplus:
            logs, surplus = power * np.log(products), other
        if surplus <= _MOST_SURPLUS:
            return _centred_exp(logs), True
    links = _Links(sizes, products)
    for _ in range(_PASSES):
        before = surplus
        for moves_regions in (True, False):
            logs = logs + links.correction(logs, moves_regions)
            surplus = surplus_of(logs)
            if surplus <= _AIMED_SURPLUS:
                return _centred_exp(logs), True
        if 2 * surplus > before:
            break
    return _centred_exp(logs), surplus <= _MOST_SURPLUS


def _centred_exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(logs - (logs.max() + logs.min()) / 2, -_LARGEST_LOG, _LARGEST_LOG))


def _potential(
    i: np.ndarray, j: np.ndarray, steps: np.ndarray, weights: np.ndarray, nodes: int
) -> np.ndarray:
    """p with pⱼ - pᵢ ≈ steps, by weighted least squares.

    It stops early on purpose. The exact p would also undo a flow, by factors that grow
    exponentially along it.
    """
    weights = np.where(i == j, 0, weights)
    degrees = np.bincount(i, weights, nodes) + np.bincount(j, weights, nodes) + _WEAK**4
    one_way = csr_array((weights, (i, j)), (nodes, nodes))
    laplacian = csr_array(scipy.sparse.diags_array(degrees) - one_way - one_way.T)
    flows = np.bincount(j, weights * steps, nodes) - np.bincount(i, weights * steps, nodes)
    jacobi = scipy.sparse.diags_array(1 / degrees)
    return cg(laplacian, flows, rtol=1e-4, maxiter=200, M=jacobi)[0]
