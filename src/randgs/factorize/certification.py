"""How well a sketch embeds a basis: the exact ω, and the paper's bound ω̄ from a second sketch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from randgs import validation
from randgs.kernels import tall
from randgs.rows.space import Space

_CERTIFYING_STREAM = 1


@dataclass(frozen=True)
class Certificate:
    """Bounds on a randomized basis, as `certify` returns them.

    Attributes
    ----------
    omega_bound : float
        At least ω, the least ε for which the sketch is an ε-embedding of Q's span.
    cond_bound : float
        At least cond(Q).
    failure_probability : float
        The chance that a bound is false. Without a proof it is given as 1.
    proved : bool
        Whether the certifying kind of sketch has a proof at this size.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> f = randgs.gram_schmidt(np.random.default_rng(0).standard_normal((50_000, 10)))
    >>> c = randgs.certify(f)
    >>> c.proved, c.failure_probability <= 1e-3
    (True, True)
    """

    omega_bound: float
    cond_bound: float
    failure_probability: float
    proved: bool


def _stretch(theta_factor: np.ndarray, other_factor: np.ndarray) -> tuple[float, float]:
    """The least and greatest ‖ΘVx‖ / ‖ΦVx‖, from the R factors of ΘV and ΦV."""
    ratio = scipy.linalg.solve_triangular(other_factor, theta_factor.T, trans="T")
    singular = scipy.linalg.svdvals(ratio)
    return float(singular[-1]), float(singular[0])


def distortion(smallest: Any, largest: Any, epsilon: float = 0.0) -> Any:
    """The paper's ω̄ from the extreme singular values of ΘV X, where ΦV X is orthonormal."""
    return np.maximum(1 - (1 - epsilon) * smallest**2, (1 + epsilon) * largest**2 - 1)


def omega_bound(theta_factor: np.ndarray, phi_factor: np.ndarray, epsilon: float) -> float:
    """ω̄, from the R factors of ΘV and ΦV."""
    return float(distortion(*_stretch(theta_factor, phi_factor), epsilon))


def omega(theta_factor: np.ndarray, exact_factor: np.ndarray) -> float:
    """The exact ω, from the R factors of ΘV and V."""
    return omega_bound(theta_factor, exact_factor, 0.0)


def orthogonality_defect(sketches: np.ndarray) -> float:
    """Δ = ‖I - SᴴS‖_F."""
    return float(np.linalg.norm(np.eye(sketches.shape[1]) - _gram(sketches)))


def _gram(sketches: np.ndarray) -> np.ndarray:
    return tall.gram(np.asfortranarray(sketches, validation.double_type(sketches.dtype)))


def independent_stream(rng: validation.Seed, space: Space) -> np.random.Generator:
    """Random numbers unrelated to those that the same seed gave the basis's own sketch."""
    seed = int(space.generator(rng).integers(2**63))
    return np.random.default_rng([seed, _CERTIFYING_STREAM])


def certificate_from(
    sketches: np.ndarray, witnesses: np.ndarray, epsilon: float, probability: float | None
) -> Certificate:
    """The certificate that S = ΘQ and ΦQ give.

    It rests on two events: Φ neither shrinks the vector that Θ stretches most, nor stretches the
    one that Θ shrinks most, by more than ε. Both vectors are fixed before Φ is drawn.
    """
    proved = probability is not None and probability < 1
    stated = probability if probability is not None else 1.0
    with tall.single_threaded_blas():
        try:
            theta, phi = (scipy.linalg.cholesky(_gram(each)) for each in (sketches, witnesses))
        except np.linalg.LinAlgError:
            return Certificate(math.inf, math.inf, stated, proved)
        least, greatest = _stretch(theta, phi)
        lower, upper = (1 - epsilon) * least**2, (1 + epsilon) * greatest**2
        cond = float(np.linalg.cond(theta)) * math.sqrt(upper / lower) if lower else math.inf
    return Certificate(float(distortion(least, greatest, epsilon)), cond, stated, proved)
