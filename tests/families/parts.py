"""Grids, graphs and random draws, of which the families are made."""

import functools
import math

import numpy as np
import scipy.ndimage
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron, vstack
from scipy.sparse.csgraph import minimum_spanning_tree

STEPS = 5  # systems that each family yields


def between(rng, low, high, size=None):
    """Uniform in the logarithm."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def sweep(rng, least=1e-6, most=1.0):
    """Factors from 1 upward, in steps from a difference quotient's size to a study's."""
    return (1 + between(rng, least, most)) ** np.arange(STEPS)


def labels(*sizes):
    """Fields that follow one another."""
    return np.repeat(np.arange(len(sizes)), sizes)


def diagonal(values):
    return diags_array(np.asarray(values) * 1.0, format="csr")


def gram(B, weights=1.0):
    """Bᵀ W B."""
    return csr_array(B.T @ (diagonal(np.broadcast_to(weights, B.shape[0])) @ B))


def saddle_point(H, J, corner=None):
    return block_array([[H, J.T], [J, corner]], format="csr")


def tensor(*factors):
    return csr_array(functools.reduce(functools.partial(kron, format="csr"), factors))


def difference(nodes):
    """From the nodes of a line to its cells."""
    return diags_array([-1.0, 1], offsets=[0, 1], shape=(nodes - 1, nodes), format="csr")


def interpolation(nodes, place=0.5):
    """From the nodes of a line to one point in each cell."""
    return diags_array([1 - place, place], offsets=[0, 1], shape=(nodes - 1, nodes), format="csr")


def without(A, is_held):
    return csr_array(A)[~is_held][:, ~is_held]


class Graph:
    """Link e leads from node `tails[e]` to node `heads[e]`."""

    def __init__(self, n, tails, heads):
        self.n, self.tails, self.heads, self.links = n, tails, heads, len(tails)
        places = np.tile(np.arange(self.links), 2), np.r_[tails, heads]
        self.incidence = csr_array((np.repeat([-1.0, 1], self.links), places), (self.links, n))

    def laplacian(self, weights=1.0):
        return gram(self.incidence, weights)

    def conduction(self, conductivity):
        """Finite volumes, with the harmonic mean between two cells."""
        return self.laplacian(2 / (1 / conductivity[self.tails] + 1 / conductivity[self.heads]))

    def generator(self, forward, backward):
        """Of the Markov chain with these rates along the links and against them."""
        places = np.r_[self.tails, self.heads], np.r_[self.heads, self.tails]
        rates = csr_array((np.r_[forward, backward], places), (self.n, self.n))
        return rates - diagonal(rates.sum(axis=1))


class Grid(Graph):
    """A box of about `nodes` nodes, with at least four on each side."""

    def __init__(self, rng, nodes, dimensions=2):
        shape = between(rng, 1, 1.6, dimensions)
        shape *= (nodes / shape.prod()) ** (1 / dimensions)
        sides = [max(4, round(side)) for side in shape[1:]]
        self.sides = (max(4, math.ceil(nodes / math.prod(sides))), *sides)
        numbers = np.arange(math.prod(self.sides)).reshape(self.sides)
        tails = [np.delete(numbers, -1, axis).ravel() for axis in range(dimensions)]
        heads = [np.delete(numbers, 0, axis).ravel() for axis in range(dimensions)]
        super().__init__(numbers.size, np.concatenate(tails), np.concatenate(heads))
        self.axes = labels(*map(len, tails))
        self.indices = np.indices(self.sides).reshape(dimensions, -1)
        self.points = self.indices / (np.array(self.sides)[:, None] - 1)
        self.is_first, self.is_last = self.points[0] == 0, self.points[0] == 1
        self.is_edge = ((self.points == 0) | (self.points == 1)).any(axis=0)

    def random_field(self, rng):
        """Gaussian, with mean 0, variance 1 and a seeded length of correlation."""
        length = between(rng, 0.7, max(1, min(self.sides) / 8))
        values = scipy.ndimage.gaussian_filter(rng.standard_normal(self.sides), length).ravel()
        return (values - values.mean()) / values.std()

    def spot(self, place, width=0.15):
        """A bell on the diagonal of the box."""
        return np.exp(-((self.points - place) ** 2).sum(axis=0) / width**2)

    def gradient(self, places=(0.5 - 12**-0.5, 0.5 + 12**-0.5)):
        """The derivatives of multilinear elements, by default at their Gauss points."""
        slopes = [vstack([difference(side)] * len(places)) for side in self.sides]
        values = [vstack([interpolation(side, t) for t in places]) for side in self.sides]
        return [
            tensor(*values[:axis], slopes[axis], *values[axis + 1 :])
            for axis in range(len(self.sides))
        ]


def plane_or_box(rng, nodes):
    """A small grid is a box in one case of three. Large boxes take too long to factor."""
    return Grid(rng, nodes, 3 if rng.random() < 1 / 3 and nodes < 4000 else 2)


def network(rng, nodes):
    """A connected graph like a utility's: a tree in the plane, some loops and a few long lines."""
    grid = Grid(rng, nodes)
    lengths = csr_array((1 + rng.random(grid.links), (grid.tails, grid.heads)), (grid.n, grid.n))
    lengths.indices, lengths.indptr = lengths.indices.astype("i"), lengths.indptr.astype("i")
    tails, heads = minimum_spanning_tree(lengths).nonzero()
    is_loop = rng.random(grid.links) < rng.uniform(0.1, 0.9)
    far = rng.choice(grid.n, (2, 1 + min(grid.n // 100, 40)), replace=False)
    tails, heads = (
        np.r_[tails, grid.tails[is_loop], far[0]],
        np.r_[heads, grid.heads[is_loop], far[1]],
    )
    return Graph(grid.n, tails, heads)


def selection(n, chosen):
    """These rows of the identity."""
    return eye_array(n, format="csr")[chosen]
