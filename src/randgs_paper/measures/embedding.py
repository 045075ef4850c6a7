"""How well a sketch Θ embeds the span of the first i columns of Q."""

import numpy as np

from randgs.factorize.certification import distortion
from randgs_paper.measures import leading


def distortions(
    theta_factor: np.ndarray, reference: np.ndarray, epsilon: float = 0.0
) -> np.ndarray:
    """ω for every i, from the triangular factors of ΘQ and of Q.

    With the factor of a second sketch ΦQ as the reference, and its accuracy ε*, it is the bound ω̄.
    """
    ratio = leading.right_divide(theta_factor, reference)
    return distortion(*leading.extreme_singular_values(ratio), epsilon)


def orthogonality_defects(S: np.ndarray) -> np.ndarray:
    """The paper's Δ = ‖I − SᴴS‖_F for every i."""
    S = S.astype(np.result_type(S, np.float64))
    squares = abs(np.eye(S.shape[1]) - S.conj().T @ S) ** 2
    return np.sqrt(np.cumsum(2 * np.triu(squares, 1).sum(axis=0) + squares.diagonal()))
