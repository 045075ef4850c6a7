"""How many rows a sketch needs."""

import bisect
import math

from randgs import validation
from randgs.sketches.base import Sketch


def rademacher_size(dimension: int, epsilon: float, failure_probability: float) -> int:
    """The paper's size for a Rademacher matrix to embed any subspace. Far less does in practice.

    Parameters
    ----------
    dimension : int
        Of the subspace.
    epsilon : float
        How far a squared norm may change.
    failure_probability : float
        The chance that it changes more.

    Returns
    -------
    int
        The rows k.

    Raises
    ------
    ValueError
        If `epsilon` or `failure_probability` is not between 0 and 1.

    Examples
    --------
    >>> import randgs
    >>> randgs.sketches.rademacher_size(10, 0.5, 1e-3)
    2390
    """
    validation.fractions(epsilon=epsilon, failure_probability=failure_probability)
    dimension = validation.count("dimension", dimension)
    return math.ceil(7.87 / epsilon**2 * (6.9 * dimension - math.log(failure_probability)))


def srht_size(dimension: int, n: int, epsilon: float, failure_probability: float) -> int:
    """The paper's size for an SRHT to embed any subspace. Far less does in practice.

    Parameters
    ----------
    dimension : int
        Of the subspace.
    n : int
        The length of the vectors.
    epsilon : float
        How far a squared norm may change.
    failure_probability : float
        The chance that it changes more.

    Returns
    -------
    int
        The rows k.

    Raises
    ------
    ValueError
        If `epsilon` or `failure_probability` is not between 0 and 1.

    Examples
    --------
    >>> import randgs
    >>> randgs.sketches.srht_size(10, 10**6, 0.5, 1e-3)
    27216
    """
    validation.fractions(epsilon=epsilon, failure_probability=failure_probability)
    dimension, n = validation.count("dimension", dimension), validation.count("n", n)
    spread = (math.sqrt(dimension) + math.sqrt(8 * math.log(6 * n / failure_probability))) ** 2
    coupons = math.log(3 * dimension / failure_probability)
    return math.ceil(2 / (epsilon**2 - epsilon**3 / 3) * spread * coupons)


def certifying_size(kind: type[Sketch], n: int, epsilon: float, failure_probability: float) -> int:
    """The least size at which a sketch provably keeps the length of one vector.

    For Rademacher it is the paper's rule, k ≥ 2·ln(2/δ) / (ε²/2 - ε³/3).

    Parameters
    ----------
    kind : type
        `SRHT` or `Rademacher`.
    n : int
        The length of the vectors.
    epsilon : float
        How far a squared norm may change.
    failure_probability : float
        The chance that it changes more.

    Returns
    -------
    int
        The rows k.

    Raises
    ------
    ValueError
        If `epsilon` or `failure_probability` is not between 0 and 1, or the kind has no proof.

    Examples
    --------
    >>> import randgs
    >>> randgs.sketches.certifying_size(randgs.Rademacher, 10**6, 0.25, 1e-3)
    584
    """
    validation.fractions(epsilon=epsilon, failure_probability=failure_probability)

    def suffices(k: int) -> bool:
        bound = kind.tail_bound(kind.usable_size(k, n), n, epsilon)
        if bound is None:
            raise ValueError(f"{kind.__name__} has no proof to take a size from; give sketch_size")
        return bound <= failure_probability

    enough = 1
    while not suffices(enough):
        enough *= 2
    return bisect.bisect_left(range(enough), True, enough // 2 + 1, key=suffices)


def practical_size(columns: int, cond: float = 2.4) -> int:
    """The size at which cond(Q) comes out near `cond`: about six rows per column by default.

    The proven bounds are far too large in practice. A good sketch behaves like a Gaussian one,
    whose singular values on a subspace fill 1 ± √(columns / k).
    """
    return math.ceil((columns + 10) * ((cond + 1) / (cond - 1)) ** 2)
