"""Beams, plates, shells and solids, in SI units."""

import numpy as np
import si_models
from scipy.sparse import block_diag, eye_array, hstack

from families.parts import (
    STEPS,
    Grid,
    between,
    diagonal,
    difference,
    gram,
    interpolation,
    labels,
    saddle_point,
    selection,
    sweep,
    tensor,
    without,
)


def _acting_on(operator, component, components):
    """For unknowns that are numbered node by node."""
    return tensor(operator, np.eye(1, components, component))


def _elasticity(grid):
    """The stiffness for a shear modulus of 1 and cells of size 1, and each cell's divergence."""
    d, gradient = len(grid.sides), grid.gradient()
    slopes = [[_acting_on(each, i, d) for each in gradient] for i in range(d)]
    K = sum(2 * gram(slopes[i][i]) for i in range(d))
    K += sum(gram(slopes[i][j] + slopes[j][i]) for i in range(d) for j in range(i))
    return K / 2**d, sum(_acting_on(each, i, d) for i, each in enumerate(grid.gradient([0.5])))


def _numbered(model):
    return np.unique(model.fields, return_inverse=True)[1]


def beam(rng, rows):
    """A bridge's or a microchip's beam on elastic supports, under a load that moves along it."""
    sizes = si_models.MICROBEAM if rng.random() < 0.5 else {"length": 10.0, "EI": 2e6}
    elements = rows // 2
    model = si_models.beam(elements, **sizes)
    span = int(between(rng, 5, 1500))  # elements between two supports
    is_supported = np.arange(2 * elements) % (2 * span) == 2 * span - 2
    spring = between(rng, 1, 1e8) * sizes["EI"] / (span * sizes["length"] / elements) ** 3
    A, weight = model.K + diagonal(spring * is_supported), model.M @ (model.fields != "angle")
    share = between(rng, 1e-4, 1)
    for step in range(STEPS):
        b = 9.81 * weight
        b[2 * (elements * (step + 1) // (STEPS + 1))] += share * b.sum()
        yield A, b, _numbered(model)


def plate(rng, rows):
    """Kirchhoff's plate of silicon under its weight, compressed ever closer to buckling."""
    model = si_models.plate(max(2, int(np.ceil(min(rows, 14_000) ** 0.5 / 2))))
    weight = 9.81 * model.M @ (model.fields == "deflection")
    for margin in between(rng, 1e-5, 1) / sweep(rng, 1e-3):
        yield model.K - (1 - margin) * model.loads[0] * model.G, weight, _numbered(model)


def shell(rng, rows):
    """A shallow steel shell of Reissner and Mindlin, clamped at one edge, as it is made thinner."""
    grid = Grid(rng, min(rows, 32_000) / 5 + rows**0.5 / 2)
    (nx, ny), h = grid.sides, 1 / grid.sides[0]
    Dx, Dy, Mx, My = difference(nx) / h, difference(ny) / h, interpolation(nx), interpolation(ny)
    dx, dy = tensor(Dx, eye_array(ny)), tensor(eye_array(nx), Dy)
    mx, my = tensor(Mx, eye_array(ny)), tensor(eye_array(nx), My)
    u, v, w, alpha, beta = (_acting_on(eye_array(grid.n), i, 5) for i in range(5))
    kx, ky = rng.choice([-0.5, 0, 0.5]), rng.uniform(0.1, 1)  # a saddle, a cylinder or a dome

    def energy(xx, yy, first, second):
        return gram(xx) + gram(yy) + gram(tensor(Mx, Dy) @ first + tensor(Dx, My) @ second) / 2

    membrane = energy(dx @ u + kx * mx @ w, dy @ v + ky * my @ w, u, v)
    shear = (gram(dx @ w - mx @ alpha) + gram(dy @ w - my @ beta)) * 5 / 12
    bending = energy(dx @ alpha, dy @ beta, alpha, beta) / 12
    is_held, fields = grid.is_first.repeat(5), np.resize([0, 0, 0, 1, 1], 5 * grid.n)
    b = w.T @ (100 * h**2 * (1 + grid.spot(0.7)))
    for thickness in between(rng, 1e-4, 5e-2) / sweep(rng, 1e-4, 0.3):
        K = 2.1e11 * h**2 * thickness * (membrane + shear + thickness**2 * bending)
        yield without(K, is_held), b[~is_held], fields[~is_held]


def rubber(rng, rows):
    """A clamped block under its weight, whose Poisson's ratio approaches one half."""
    d = 3 if rows < 2600 and rng.random() < 0.25 else 2
    grid = Grid(rng, rows / d * 1.1, d)
    (K, divergence), is_held = _elasticity(grid), grid.is_first.repeat(d)
    weight = np.tile(np.eye(d)[1], grid.n)[~is_held]
    for ratio in between(rng, 1, 1e8) * sweep(rng, 1e-2, 2):
        yield without(1e6 * (K + ratio * gram(divergence)), is_held), weight, 0


def _two_blocks(rng, rows):
    """The upper block rests on the clamped lower one and on weak springs.

    Gives K, the load, and the opening of each pair of nodes that may touch.
    """
    grid = Grid(rng, rows / 4)
    K, divergence = _elasticity(grid)
    K, is_free = K + 1.5 * gram(divergence), ~grid.is_first.repeat(2)
    upper = between(rng, 1e6, 2e11) * (K + between(rng, 1e-9, 1e-3) * eye_array(2 * grid.n))
    top, bottom = (
        selection(2 * grid.n, 2 * np.flatnonzero(f)) for f in (grid.is_last, grid.is_first)
    )
    load = np.outer(grid.is_last * (1 + grid.points[1]), [-1e4, between(rng, 1e-3, 10)]).ravel()
    stiffness = block_diag([8e10 * without(K, ~is_free), upper], format="csr")
    return (
        stiffness,
        np.r_[np.zeros(sum(is_free)), load],
        hstack([-top[:, is_free], bottom]).tocsr(),
    )


def _touching(rng, pairs):
    """The pairs in contact, as the zone of contact shrinks, and their initial gaps."""
    place, depth = np.linspace(-1, 1, pairs), between(rng, 1e-9, 1e-5)
    for step in range(STEPS):
        chosen = np.argsort(abs(place))[: max(2, round(pairs * (1 - 0.15 * step)))]
        yield chosen, depth * place[chosen] ** 2


def penalty_contact(rng, rows):
    """Two blocks pressed together without friction, with stiff springs where they touch."""
    K, load, opening = _two_blocks(rng, rows)
    penalty = 2e11 * between(rng, 1, 1e7)
    for chosen, gaps in _touching(rng, opening.shape[0]):
        yield K + penalty * gram(opening[chosen]), load - penalty * opening[chosen].T @ gaps, 0


def multiplier_contact(rng, rows):
    """The same blocks, with a force as an unknown of each pair, and none where it is open."""
    K, load, opening = _two_blocks(rng, rows)
    pairs = opening.shape[0]
    for chosen, gaps in _touching(rng, pairs):
        is_closed = np.isin(np.arange(pairs), chosen)
        A = saddle_point(K, diagonal(is_closed) @ opening, diagonal(~is_closed))
        yield A, np.r_[load, -np.bincount(chosen, gaps, pairs)], labels(len(load), pairs)


def poroelasticity(rng, rows):
    """Biot's consolidation of sand and clay under a footing, with ever longer time steps."""
    grid = Grid(rng, rows / 3 + rows**0.5 / 2)
    cells = tensor(*map(interpolation, grid.sides))
    (K, divergence), is_free = _elasticity(grid), ~grid.is_first.repeat(2)
    h, modulus = between(rng, 0.01, 100), between(rng, 1e6, 1e10)
    K = modulus * without(K + 1.5 * gram(divergence), ~is_free)
    coupling = -h * (cells.T @ divergence).tocsr()[:, is_free]
    mobility = np.where(grid.random_field(rng) > 0, between(rng, 1e-18, 1e-9), 1e-9)
    seepage = grid.conduction(mobility) + diagonal(2 * mobility * grid.is_last)
    storage = h**2 * between(rng, 1e-12, 1e-9) * eye_array(grid.n)
    footing = np.outer(grid.is_last & (grid.points[1] < 0.4), [-1e5 * h, 0]).ravel()[is_free]
    b, fields = np.r_[footing, np.zeros(grid.n)], labels(len(footing), grid.n)
    for seconds in between(rng, 1e-2, 1e5) * sweep(rng, 1e-2, 3):
        yield saddle_point(K, coupling, -(storage + seconds * seepage)), b, fields


def piezoelectric(rng, rows):
    """A shaken piezoelectric rod, in metres and volts, as it approaches its first resonance."""
    model = si_models.piezoelectric_rod(rows // 2, is_symmetric=rng.random() < 0.5)
    b = model.M @ np.ones(len(model.fields))
    for margin in between(rng, 1e-4, 1) / sweep(rng, 1e-4):
        yield model.K - (1 - margin) * model.exact[0] * model.M, b, _numbered(model)


FAMILIES = (
    beam,
    plate,
    shell,
    rubber,
    penalty_contact,
    multiplier_contact,
    poroelasticity,
    piezoelectric,
)
