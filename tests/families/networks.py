"""Circuits, power grids, rivers and pipes."""

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from families.parts import (
    STEPS,
    Graph,
    between,
    diagonal,
    gram,
    labels,
    network,
    saddle_point,
    selection,
    sweep,
)


def nodal_analysis(rng, rows):
    """Newton's steps on a circuit of resistors, diodes, amplifiers and voltage sources."""
    net = network(rng, rows)
    spread = between(rng, 3, 1e5)
    siemens = 1e-3 * between(rng, 1 / spread, spread, net.links)
    is_diode = rng.random(net.links) < 0.1
    bias, change = rng.uniform(-0.5, 0.7, net.links), between(rng, 1e-5, 0.02)
    sources = selection(net.n, rng.choice(net.n, 2 + net.n // 200, replace=False))
    volts = rng.uniform(1, 12, sources.shape[0])
    # A transconductance: the voltage at a link's head draws a current from its tail.
    gains = siemens * (rng.random(net.links) < 0.03) * ~is_diode * rng.uniform(0, 2, net.links)
    rest = csr_array((gains, (net.tails, net.heads)), (net.n, net.n)) + 1e-12 * eye_array(net.n)
    for step in range(STEPS):
        diodes = 1e-12 + 1e-14 / 0.026 * np.exp((bias + step * change) / 0.026)
        Y = net.laplacian(np.where(is_diode, diodes, siemens)) + rest
        currents = net.incidence.T @ (is_diode * diodes * (bias - 0.026))
        yield saddle_point(Y, sources), np.r_[currents, volts], labels(net.n, len(volts))


def alternating_current(rng, rows):
    """A sweep of frequency over an RLC network, whose inductors' currents are unknowns too."""
    net = network(rng, rows / 1.2)
    kind = rng.choice(3, net.links, p=[0.65, 0.2, 0.15])
    kind[0] = 2
    siemens = (kind == 0) / between(rng, 0.1, between(rng, 10, 1e7), net.links)
    farads = (kind == 1) * between(rng, 1e-12, 1e-6, net.links)
    henries = between(rng, 1e-9, 1e-3, sum(kind == 2))
    ports = selection(net.n, rng.choice(net.n, 2, replace=False))
    coils, start = net.incidence[kind == 2], 2 * np.pi * between(rng, 10, 1e9)
    branches = block_array([[coils], [ports]])
    b = np.r_[np.zeros(net.n + len(henries)), 1, 0]
    for omega in start * sweep(rng, 1e-4):
        Y = net.laplacian(siemens + 1j * omega * farads) + 1e-13j * omega * eye_array(net.n)
        Z = diagonal(np.r_[0.01 + 1j * omega * henries, 50, 50])
        yield saddle_point(Y, branches, -Z), b, labels(net.n, len(henries) + 2)


def power_flow(rng, rows):
    """The Jacobian of AC power flow in polar form, with bus couplers of nearly no impedance."""
    net = network(rng, rows / 1.8)
    reactance = between(rng, 1e-3, 0.3, net.links)
    reactance[rng.random(net.links) < 0.03] = between(rng, 1e-9, 1e-3)
    Y = net.laplacian(1 / (reactance * (rng.uniform(0.05, 1, net.links) + 1j)))
    is_load = rng.random(net.n) < 0.8
    is_load[:2] = False, True
    unknown = np.r_[np.arange(net.n) > 0, is_load]  # the first bus is the slack
    profile = np.sin(np.arange(net.n) * 5 / net.n) * reactance.min() ** 0.5
    demand, stress = rng.uniform(0, 0.01, 2 * net.n), between(rng, 1e-4, 1e-2)
    for step, factor in enumerate(sweep(rng, 1e-4, 0.2)):
        V = np.exp(step * stress * (1j - 0.2) * profile)
        power, coupling = diagonal(V * (Y @ V).conj()), diagonal(V) @ (Y @ diagonal(V)).conj()
        angle, size = 1j * (power - coupling), (power + coupling) @ diagonal(1 / abs(V))
        J = block_array([[angle.real, size.real], [angle.imag, size.imag]], format="csr")
        yield J[unknown][:, unknown], -factor * demand[unknown], labels(net.n, net.n)[unknown]


def line_outages(rng, rows):
    """DC power flow, as one line after another is all but opened."""
    net = network(rng, rows)
    susceptance = 1 / between(rng, between(rng, 1e-7, 1e-2), 1, net.links)
    injection, remainder = rng.standard_normal(net.n), between(rng, 1e-8, 1e-2)
    for _ in range(STEPS):
        yield net.laplacian(susceptance)[1:, 1:], (injection - injection.mean())[1:], 0
        susceptance[rng.integers(net.links)] *= remainder


def _tree(rng, n):
    """Each node but the last leads to one further on."""
    reach = int(between(rng, 2, 1000))
    tails = np.arange(n - 1)
    return Graph(n, tails, np.minimum(tails + rng.integers(1, reach + 1, n - 1), n - 1))


def drainage(rng, rows):
    """The discharge of a river basin with seepage as a storm passes, whose matrix is triangular."""
    tree = _tree(rng, rows)
    kept = 1 - between(rng, 1e-6, 0.1) * rng.random(tree.links)
    A = eye_array(rows) - csr_array((kept, (tree.heads, tree.tails)), (rows, rows))
    springs, storm = between(rng, 1e-4, 1, rows), between(rng, 1e-4, 100)
    for step in range(STEPS):
        yield A, springs + storm * (np.arange(rows) * STEPS // rows == step), 0


def vascular_tree(rng, rows):
    """Poiseuille flow from an artery to its capillaries, as some vessels narrow."""
    tree = _tree(rng, rows)
    is_leaf = ~np.isin(np.arange(rows), tree.heads)
    leaves = 1.0 * is_leaf
    for tail, head in zip(tree.tails, tree.heads, strict=True):
        leaves[head] += leaves[tail]
    radius = 4e-6 * leaves[:-1] ** (1 / 3) * rng.uniform(0.5, 2, tree.links)  # Murray's law
    conductance, is_narrowed = radius**3 / 0.5, rng.random(tree.links) < 0.02
    outlets, is_root = between(rng, 1e-22, 1e-16) * is_leaf, np.arange(rows) == rows - 1
    for factor in sweep(rng, 1e-2, 10):
        L = gram(tree.incidence, conductance / np.where(is_narrowed, factor, 1)) + diagonal(outlets)
        yield diagonal(~is_root) @ L + diagonal(is_root), 1.14e5 * is_root + 1.02e5 * outlets, 0


FAMILIES = nodal_analysis, alternating_current, power_flow, line_outages, drainage, vascular_tree
