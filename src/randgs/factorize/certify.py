"""`certify`: the certificate of a finished factorization."""

from typing import Any

import numpy as np

from randgs import validation
from randgs.aliases import SketchLike
from randgs.factorize.certification import Certificate, certificate_from, independent_stream
from randgs.factorize.factorization import Factorization
from randgs.orthogonalize.sketched_basis import embedding
from randgs.rows.ranks import require_same
from randgs.sketches import SKETCHES, Sketch, certifying_size, make_sketch
from randgs.sketches.wrapped import Weighted


def certify(
    factorization: Factorization,
    *,
    failure_probability: float = 1e-3,
    epsilon: float = 0.1,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
) -> Certificate:
    """Bound ω and cond(Q) of a randomized factorization with a second, independent sketch Φ.

    Parameters
    ----------
    factorization : Factorization
        From `gram_schmidt` with a randomized method.
    failure_probability : float
        The chance of a false certificate. Φ gets the rows that it provably needs for this.
    epsilon : float
        How far Φ may change one vector's squared norm. The paper's figures take 0.05.
    sketch : {"srht", "gaussian", "rademacher", "sparse-sign"} or operator
        The kind of Φ. Only "srht" and "rademacher" have a proof.
    sketch_size : int, optional
        Its rows. The certificate then states the probability that this size gives.
    rng : int or Generator, optional
        Draws Φ, independently of a Θ from the same seed.

    Returns
    -------
    Certificate
        The bounds, and the probability that they fail.

    Raises
    ------
    ValueError
        For a classical factorization, or if Φ is Θ or has fewer rows than Q has columns.

    Notes
    -----
    For a Φ with k rows and the tolerance ε, the chance of a false certificate is at most:

    - 2·exp(-k·(ε²/2 - ε³/3)/2) for "rademacher". The paper's rule for k inverts this bound, but
      prints log(δ/2) where log(2/δ) is meant.
    - The least value over L of 4s·exp(-L/2) + 2·exp(-k·h/L) for "srht". Here s is n rounded up to
      a power of two, and h = (1 + ε)·ln(1 + ε) - ε. For k = s the chance is zero.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> f = randgs.gram_schmidt(np.random.default_rng(0).standard_normal((50_000, 10)))
    >>> c = randgs.certify(f)
    >>> bool(np.linalg.cond(f.Q) <= c.cond_bound < 3)
    True
    """
    if getattr(factorization, "S", None) is None:
        raise ValueError("certify needs the result of gram_schmidt with a randomized method")
    sketches, space = np.asarray(factorization.S), factorization._space
    k, columns = sketches.shape
    n = space.dimension
    drawn = repr(sketch), getattr(sketch, "seed", None)
    require_same(space.comm, sketch=drawn, options=(failure_probability, epsilon, sketch_size))
    validation.fractions(epsilon=epsilon)
    wanted = k
    if isinstance(sketch, str) and sketch_size is None:
        kind = validation.choice("sketch", sketch, SKETCHES)
        if kind.tail_bound(k, n, epsilon) is not None:
            wanted = max(k, certifying_size(kind, n, epsilon, failure_probability))
    phi = make_sketch(sketch, sketch_size, n, wanted, independent_stream(rng, space))
    if phi.shape[0] < columns:
        raise ValueError(f"the sketch has {phi.shape[0]} rows, fewer than Q's {columns} columns")
    if _is_same_draw(sketch, factorization.sketch):
        raise ValueError("the certifying sketch must be independent of the one that built Q")
    witnesses = space.sum(embedding(phi, space).apply(factorization.Q, space.first_row))
    probability = phi.distortion_probability(epsilon)
    return space.agreed(certificate_from, sketches, witnesses, epsilon, probability)


def _is_same_draw(phi: Any, theta: Any) -> bool:
    theta = theta.plain if isinstance(theta, Weighted) else theta
    both_ours = isinstance(phi, Sketch) and isinstance(theta, Sketch)
    return phi is theta or (both_ours and phi.seed == theta.seed)
