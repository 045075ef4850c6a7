"""Small systems from linear elements on Delaunay meshes, whose nodes are in no order."""

import functools
import math

import numpy as np
import scipy.sparse
import scipy.spatial
from scipy.sparse import block_array, csr_array, diags_array


@functools.cache
def mesh(side, dimensions):
    """The points of a shaken grid in the unit cube, the cells, their volumes and the gradients."""
    rng = np.random.default_rng(0)
    points = np.indices((side,) * dimensions).reshape(dimensions, -1).T / (side - 1)
    is_inside = (points > 0) & (points < 1)
    points = rng.permutation(points + is_inside * rng.uniform(-0.3, 0.3, points.shape) / side)
    cells = scipy.spatial.Delaunay(points).simplices
    corners = np.concatenate([np.ones((*cells.shape, 1)), points[cells]], axis=2)
    volumes = abs(np.linalg.det(corners)) / math.factorial(dimensions)
    is_sound = volumes > 0.01 * np.median(volumes)
    gradients = np.linalg.inv(corners[is_sound])[:, 1:].swapaxes(1, 2)
    return points, cells[is_sound], volumes[is_sound], gradients


def _assembled(unknowns, blocks):
    rows = np.repeat(unknowns, unknowns.shape[1], axis=1).ravel()
    return csr_array((blocks.ravel(), (rows, np.tile(unknowns, unknowns.shape[1]).ravel())))


def diffusion(side, dimensions=2, contrast=1.0, is_held=True):
    """With inclusions that conduct `contrast` times as well, and zero on one face."""
    points, cells, volumes, gradients = mesh(side, dimensions)
    is_inclusion = np.sin(14 * points[cells].mean(axis=1)).prod(axis=1) > 0.3
    weights = volumes * np.where(is_inclusion, contrast, 1)
    A = _assembled(cells, np.einsum("e,eid,ejd->eij", weights, gradients, gradients))
    is_free = points[:, 0] > 0 if is_held else np.ones(len(points), bool)
    return A[is_free][:, is_free]


def masses(side, dimensions=2):
    """Lumped, for the nodes that `diffusion` keeps."""
    points, cells, volumes, _ = mesh(side, dimensions)
    shares = np.bincount(cells.ravel(), volumes.repeat(dimensions + 1)) / (dimensions + 1)
    return diags_array(shares[points[:, 0] > 0], format="csr")


def elasticity(side, dimensions=2):
    """Steel in SI units, clamped on one face; and its rigid modes."""
    points, cells, volumes, g = mesh(side, dimensions)
    eye, products = np.eye(dimensions), np.einsum("e,eia,ejb->eiajb", volumes, g, g)
    traces = np.einsum("eicjc,ab->eiajb", products, eye)
    blocks = 1.2e11 * products + 8e10 * (products.swapaxes(2, 4) + traces)
    unknowns = (dimensions * cells[:, :, None] + np.arange(dimensions)).reshape(len(cells), -1)
    axes, places = np.tile(eye, (len(points), 1)), points.repeat(dimensions, axis=0)
    pairs = [(i, j) for i in range(dimensions) for j in range(i)]
    turns = [axes[:, i] * places[:, j] - axes[:, j] * places[:, i] for i, j in pairs]
    is_free = places[:, 0] > 0
    return _assembled(unknowns, blocks)[is_free][:, is_free], np.c_[axes, *turns][is_free]


def on_rollers(side, dimensions=2):
    """The same, where the nodes of two more faces have lost one direction each."""
    A, modes = elasticity(side, dimensions)
    points = mesh(side, dimensions)[0]
    heights = points[points[:, 0] > 0, 1].repeat(dimensions)
    axes = np.arange(len(heights)) % dimensions
    is_free = ~((heights == 0) & (axes == 1) | (heights == 1) & (axes == 0))
    return A[is_free][:, is_free], modes[is_free]


def waves(side, damping=0.0):
    return csr_array(diffusion(side) - (400 + damping) * masses(side))


def constrained(A, every=5):
    """A saddle point: multipliers tie pairs of unknowns together."""
    eye = scipy.sparse.eye_array(A.shape[0], format="csr")
    B = eye[:-1:every] - 0.5 * eye[1::every]
    return block_array([[A, B.T], [B, None]], format="csr")


def mixed_diffusion(side, decades):
    """A flux on each face and a pressure in each tetrahedron, whose resistances differ widely."""
    cells = np.sort(mesh(side, 3)[1])
    corners = np.stack([np.delete(cells, k, axis=1) for k in range(4)], axis=1).reshape(-1, 3)
    _, firsts, faces = np.unique(corners, return_index=True, return_inverse=True, axis=0)
    signs = np.where(np.isin(np.arange(len(corners)), firsts), 1.0, -1)
    B = csr_array((signs, faces.ravel(), 4 * np.arange(len(cells) + 1)))
    resistances = 10 ** np.random.default_rng(0).uniform(0, decades, len(cells))
    M = _assembled(faces.reshape(-1, 4), resistances[:, None, None] * (np.eye(4) + 0.2))
    return block_array([[M, B.T], [B, None]], format="csr")


def staggered_flow(side, speed):
    """Velocities on the inner faces of a cube of cells, and all pressures but the first."""
    eye, step = (
        scipy.sparse.eye_array(side),
        diags_array([1.0, -1], offsets=[0, -1], shape=(side, side - 1)),
    )
    blocks, divergences = [], []
    for axis in range(3):
        lines = [
            diags_array([-1 - speed, 2.0, speed - 1], offsets=[-1, 0, 1], shape=(n, n))
            for n in side - (np.arange(3) == axis)
        ]
        blocks.append(side * functools.reduce(scipy.sparse.kronsum, lines[::-1]))
        factors = [step if k == axis else eye for k in range(3)]
        divergences.append(functools.reduce(scipy.sparse.kron, factors))
    B = scipy.sparse.hstack(divergences, format="csr")[1:]
    A = side * block_array([[scipy.sparse.block_diag(blocks), B.T], [B, None]], format="csr")
    A.eliminate_zeros()
    return A


def with_flow(A, speed):
    """An unsymmetric part whose rows sum to zero."""
    skew = scipy.sparse.triu(A, 1) - scipy.sparse.tril(A, -1)
    return csr_array(A + speed * (skew - diags_array(skew.sum(axis=1))))


def in_units(A, spread, seed=0):
    units = spread ** np.random.default_rng(seed).uniform(-0.5, 0.5, A.shape[0])
    return csr_array(diags_array(units) @ A @ diags_array(units)), 1 / units


def with_fixed_rows(A, penalty=0.0):
    """Boundary values in every 40th row: by a penalty, or else by a row of the identity."""
    is_fixed = np.arange(A.shape[0]) % 40 == 0
    if penalty:
        return csr_array(A + diags_array(penalty * is_fixed))
    return csr_array(diags_array(1.0 - is_fixed) @ A + diags_array(1.0 * is_fixed))


SIDE = 60
SYSTEMS = {
    "plane": lambda: diffusion(SIDE),
    "space": lambda: diffusion(15, 3),
    "inclusions": lambda: diffusion(SIDE, contrast=1e4),
    "negative": lambda: -diffusion(SIDE),
    "huge": lambda: 1e150 * diffusion(SIDE),
    "tiny waves": lambda: 1e-150 * waves(SIDE),
    "time step": lambda: csr_array(masses(SIDE) + 1e-5 * diffusion(SIDE)),
    "identity rows": lambda: with_fixed_rows(diffusion(SIDE)),
    "penalty": lambda: with_fixed_rows(diffusion(SIDE), 1e30),
    "eddy currents": lambda: csr_array(diffusion(SIDE) + 30j * masses(SIDE)),
    "elasticity": lambda: elasticity(40)[0],
    "rollers": lambda: on_rollers(40)[0],
    "slow flow": lambda: with_flow(diffusion(SIDE), 0.01),
    "fast flow": lambda: with_flow(diffusion(SIDE), 0.7),
    "waves": lambda: waves(SIDE),
    "damped waves": lambda: waves(SIDE, 10j),
    "saddle point": lambda: constrained(diffusion(SIDE)),
    "unsymmetric saddle point": lambda: constrained(with_flow(diffusion(SIDE), 0.5)),
    "scattered flow in space": lambda: with_flow(diffusion(33, 3), 0.5),
    "scattered": lambda: diffusion(180),
    "scattered saddle point": lambda: constrained(diffusion(180), every=3000),
}


def backward_error(A, x, b):
    """That of the worst equation."""
    return (abs(b - A @ x) / (abs(A) @ abs(x) + abs(b) + 1e-300)).max()
