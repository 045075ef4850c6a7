"""Systems whose residual hides a wrong x, and systems on which SuperLU is hard to beat."""

import numpy as np
import scipy.sparse
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron
from unit_cases import differences, grid_laplacian, links


def capacitor(upper, metal=1e6, side=60):
    """A plate floats between two films, whose outer plates have 230 V and 0 V. With the exact x."""
    conductances = np.full(side + 1, metal)  # between the rows, and to the two terminals
    conductances[5 : side // 2 - 3], conductances[side // 2 + 3 : -5] = upper, 1
    D = differences(side + 2)[:, 1:-1]
    along = diags_array(np.minimum(conductances[1:], conductances[:-1]))
    A = kron(D.T @ diags_array(conductances) @ D, eye_array(side))
    A = csr_array(A + kron(along, grid_laplacian(side)))
    resistances = np.cumsum(1 / conductances)
    x = 230 * (1 - resistances[:-1] / resistances[-1])
    return A, 230 * metal * (np.arange(side**2) < side), np.repeat(x, side)


def warmed_sheet(power, side=120):
    """A penalty holds one edge at 300 K. With the exact rise of each unknown."""
    row = np.arange(side**2) // side
    A = csr_array(grid_laplacian(side, side) + diags_array(1e30 * (row == 0)))
    source = power / side**2
    return A, 3e32 * (row == 0) + source, source * row * (2 * side - 1 - row) / 2


def segmentation(seed, side=70):
    """Weights between the pixels of a noisy image span ten decades. All marks have the label 1."""
    rng, G = np.random.default_rng(seed), links(side, side)
    weights = 1e-10 + np.exp(-150 * (G @ rng.normal(0, 0.3, side**2)) ** 2)
    L, is_free = grid_laplacian(side, side, weights=weights), np.ones(side**2, bool)
    is_free[rng.choice(side**2, 5, replace=False)] = False
    return csr_array(L[is_free][:, is_free]), -L[is_free][:, ~is_free].sum(axis=1)


def trap(barrier, side=50):
    """The chance to reach the right wall first. No link is weak, but the drift traps a walker."""
    i, j = links(side, side).indices.reshape(-1, 2).T
    place = np.linspace(-1, 1, side).repeat(side)
    energy = barrier * np.sin(np.pi * place) ** 2
    rise = energy[j] - energy[i]
    rates = csr_array((np.exp(np.r_[-rise, rise] / 2), (np.r_[i, j], np.r_[j, i])))
    generator, is_inner = diags_array(rates.sum(axis=1)) - rates, abs(place) < 1
    return csr_array(generator[is_inner][:, is_inner]), rates[is_inner] @ (1.0 * (place == 1))


def barrier_step(periods, decades, seed):
    """An interior-point step for a plant with four states and one input."""
    rng = np.random.default_rng(seed)
    plant, inlet = 0.95 * np.eye(4) + rng.normal(0, 0.02, (4, 4)), rng.normal(size=(4, 1))
    dynamics = eye_array(4 * periods) - kron(eye_array(periods, k=-1), plant)
    J = scipy.sparse.hstack([dynamics, kron(eye_array(periods), inlet)])
    barrier = diags_array(10 ** rng.uniform(-decades, decades, 5 * periods))
    return block_array([[barrier, J.T], [J, None]], format="csc"), rng.random(9 * periods)


def with_border(A, border):
    return block_array([[A, csr_array(border).T], [csr_array(border), None]], format="csc")
