"""The choice of how to iterate. It is a pure function of a few facts, and solves nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from randgs.eigen.chebyshev import ChebyshevPolynomial
from randgs.eigen.missed_values import MISS_PROBABILITY
from randgs.eigen.ranking import Ranking
from randgs.krylov import costs
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS, SpectralDensity

_GROWTH = 3.5  # the filter rises to cosh of this at the best value. A steeper one wastes products
_DEGREES = range(3, 150, 2)  # they are odd, so that the filter's sign tells the two ends apart
_FEWEST_NODES = 3  # among the wanted at each end, or the density says little of where those end
_LEAST_QUARTILE = 0.01  # of the width. With evenly spread values, a quarter of the nodes span 0.15
_MOST_LU_BYTES = 2**31
_TEST_OVERHEAD = 12  # a test for convergence runs as much Python as this many Arnoldi steps
_UNKNOWN_ROW = 300  # entries. That is dear, as needless tests cost less than needless steps


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is known of a problem before the iteration starts."""

    dimension: int
    dtype: np.dtype
    count: int
    ranking: Ranking
    ncv: int | None = None
    is_hermitian: bool = True
    cost: float = math.nan  # of one product, unless it calls the caller's code or an inverse
    density: SpectralDensity | None = None  # only of a large sparse Hermitian A, without M or σ
    lu_bytes: float = math.inf  # what the factors of that A are expected to take


@dataclass(frozen=True)
class Plan:
    """Krylov-Schur on a `polynomial` in A, on A⁻¹ if it `inverts`, or on the problem as it is."""

    cycle_length: int
    test_cost: float  # of one test for convergence, in Arnoldi steps
    polynomial: ChebyshevPolynomial | None = None
    inverts: bool = False

    def steps_to_next_test(self, steps: int) -> float:
        """After so many steps, this stride wastes about as much on tests as on needless steps."""
        return max(1.0, math.sqrt(2 * steps * self.test_cost))


def choose(facts: Facts) -> list[Plan]:
    """Return the plans to try, in order. The last one iterates on the problem as it is."""
    count, plans = facts.count, []
    default = max(2 * count + 1, count + 30 if facts.is_hermitian else 20)  # SciPy's, for `eigs`
    length = min(facts.dimension, max(count + 2, facts.ncv or default))
    polynomial = _polynomial(facts, facts.density) if facts.density else None
    if polynomial:
        plans.append(Plan(length, _test_cost(facts, length, polynomial.degree), polynomial))
    if facts.ranking.which == "SM" and facts.lu_bytes <= _MOST_LU_BYTES:
        plans.append(Plan(length, _test_cost(facts, length, 1), inverts=True))
    return [*plans, Plan(length, _test_cost(facts, length, 1))]


def _test_cost(facts: Facts, length: int, products: int) -> float:
    """A Schur form is dear, so a problem that is not Hermitian is tested only once a cycle."""
    if not facts.is_hermitian:
        return math.inf
    product = _UNKNOWN_ROW * facts.dimension if math.isnan(facts.cost) else facts.cost
    if facts.dtype.kind == "c":
        product *= 2
    step = costs.arnoldi_step(facts.dimension * facts.dtype.itemsize, length)
    test = _TEST_OVERHEAD * costs.STEP + costs.SCHUR_FORM * length**3
    return test / (step + products * product)


def needs_finer_density(density: SpectralDensity, ranking: Ranking, count: int) -> bool:
    """Whether more Lanczos steps are needed to tell where the wanted values end."""
    nodes = _wanted_nodes(density, ranking, count)
    if nodes is None:
        return False
    ends = 2 if {0, len(density.values) - 1} <= set(nodes[:-1]) else 1
    gap = np.ptp(ranking.scores(density.values[nodes[-2:]]))
    is_converged = density.residuals[nodes[-2]] < gap / 20
    return not is_converged and len(nodes) - 2 < ends * _FEWEST_NODES


def _wanted_nodes(density: SpectralDensity, ranking: Ranking, count: int) -> np.ndarray | None:
    """The best nodes, up to one beyond the wanted values. None where a filter would not help."""
    values, quarter = density.values, len(density.values) // 4
    # Lanczos spends one root on a far cluster, but a filter would spread most over the gap.
    spans = values[quarter] - values[0], values[-1] - values[-1 - quarter]
    has_outliers = min(spans) <= _LEAST_QUARTILE * density.width
    if has_outliers or (ranking.which == "SM" and not density.is_definite):
        return None
    # An estimated count has about a χ² distribution. This allows for four standard deviations.
    enough = (math.sqrt(count) + math.sqrt(8)) ** 2
    order = np.argsort(ranking.scores(values))
    last = int(np.searchsorted(density.counts[order].cumsum(), enough))
    return order[: last + 2] if last < len(values) // 2 else None


def _polynomial(facts: Facts, density: SpectralDensity) -> ChebyshevPolynomial | None:
    """The filter that damps all but the wanted values. None if A itself would do as well."""
    ranking, values, width = facts.ranking, density.values, density.width
    nodes = _wanted_nodes(density, ranking, facts.count)
    if nodes is None:
        return None
    if ranking.which == "SM":  # the spectrum is definite, so these lie at one end
        ranking = replace(ranking, which="SR" if values[0] > 0 else "LR")
    # The filter starts to rise at the score `cut`. A node may be a cluster, so it stays clear.
    best, last, following = ranking.scores(values[nodes[[0, -2, -1]]])
    clearance = max((last - best) / (_GROWTH**2 - 1), width / (2 * _DEGREES[-1]) ** 2)
    cut = last + max((following - last) / 2, clearance)
    # An eigenvalue farther outside the nodes than this would have shown itself.
    margin = width * (math.log(facts.dimension / MISS_PROBABILITY) / (4 * len(values))) ** 2
    low, high, limits = values[0] - margin, values[-1] + margin, [values[0], values[-1]]
    noise = NEGLIGIBLE_ERRORS * float(np.finfo(facts.dtype).eps) * width
    reach = noise if facts.ranking.which == "SM" else math.inf  # beyond zero, magnitudes grow again
    if ranking.which != "LR" and cut > low:
        low, limits[0] = cut, -reach
    if ranking.which != "SR" and -cut < high:
        high, limits[1] = -cut, reach
    centre, radius = (low + high) / 2, (high - low) / 2
    farthest = abs(values - centre).max()
    if not 0 < radius < farthest:
        return None
    ideal = round(_GROWTH / math.acosh(farthest / radius))
    degree = max((each for each in _DEGREES if each <= ideal), default=None)
    return ChebyshevPolynomial(degree, centre, radius, *limits) if degree else None
