"""Systems of kinds that `meshes.py` lacks. All are generated, and only look like real ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.spatial
from models import drift
from scipy.sparse.csgraph import minimum_spanning_tree
from stored import Problem


def _with_load(A: Any, is_definite: bool = False) -> Problem:
    b = np.random.default_rng(0).random(A.shape[0]).astype(A.dtype)
    return Problem(scipy.sparse.csr_array(A), b, is_definite=is_definite)


def _network(one_way: Any) -> Any:
    """Its Laplacian, grounded at the first node."""
    links = one_way + one_way.T
    return scipy.sparse.diags_array(links.sum(axis=0) + np.eye(1, links.shape[0])[0]) - links


def _forest(n: int, reach: int) -> Any:
    """Each node links to one of so many before it."""
    rng, later = np.random.default_rng(0), np.arange(1, n)
    earlier = later - 1 - rng.integers(np.minimum(later, reach))
    return scipy.sparse.csr_array((rng.uniform(0.5, 1, n - 1), (earlier, later)), (n, n))


def tree(n: int = 100_000) -> Problem:
    return _with_load(_network(_forest(n, n)), is_definite=True)


def catchment(n: int = 80_000) -> Problem:
    """Streams that join on their way down: a triangular matrix."""
    return _with_load(scipy.sparse.eye_array(n) - _forest(n, 200))


def power_lines(buses: int = 15_000) -> Problem:
    """The Jacobian of a load flow, on the shortest tree of lines and a third as many more."""
    rng = np.random.default_rng(0)
    points = rng.random((buses, 2))
    lengths, near = (each[:, 1:].ravel() for each in scipy.spatial.KDTree(points).query(points, 9))
    possible = scipy.sparse.csr_array((lengths, (np.arange(buses).repeat(8), near)))
    spare = possible.multiply(1).tocoo()
    spare.data *= rng.random(spare.nnz) < 0.045
    lines = scipy.sparse.csr_array(minimum_spanning_tree(possible) + spare)
    lines.eliminate_zeros()
    lines.data = 1e-2 / (lines.data + 1e-4)
    B, G = _network(lines), _network(lines * 0.3) + 1e-3 * scipy.sparse.eye_array(buses)
    return _with_load(scipy.sparse.block_array([[B, G], [-G, B + G / 10]]))


def plant(units: int = 600, size: int = 25) -> Problem:
    """A flowsheet with recycles. Its equations come in no order, so the diagonal is empty."""
    rng, n = np.random.default_rng(0), units * size
    rows = np.arange(n).repeat(4)
    upstream = (rng.random(len(rows)) < 0.15) - 5 * (rng.random(len(rows)) < 0.002)
    columns = np.clip(rows // size - upstream, 0, units - 1) * size
    columns += rng.integers(size, size=len(rows))
    A = scipy.sparse.csr_array((rng.uniform(-0.4, 0.4, len(rows)), (rows, columns)), (n, n))
    scales = (scipy.sparse.diags_array(10 ** rng.uniform(-3, 3, n)) for _ in range(2))
    A = next(scales) @ (A + scipy.sparse.eye_array(n)) @ next(scales)
    return _with_load(scipy.sparse.csr_array(A)[rng.permutation(n)])


def web(n: int = 400_000) -> Problem:
    """PageRank with a damping of 0.99. Most links stay within a site, and pages have no order."""
    rng, pages = np.random.default_rng(0), np.arange(n).repeat(6)
    inside = pages // 200 * 200 + (200 * rng.random(len(pages)) ** 2).astype(int)
    anywhere = (n * rng.random(len(pages)) ** 3).astype(int)
    targets, order = np.where(rng.random(len(pages)) < 0.97, inside, anywhere), rng.permutation(n)
    links = scipy.sparse.csr_array((np.full(len(pages), 0.99 / 6), (order[targets], order[pages])))
    links.resize(n, n)
    return _with_load(scipy.sparse.eye_array(n) - links)


def misnumbered(side: int = 220) -> Problem:
    """A flow whose equations are listed out of step with its unknowns, over a faint diagonal."""
    A = drift(0.2, side, side)[np.roll(np.arange(side**2), 2 * side + 5)]
    return _with_load(A + 1e-7 * scipy.sparse.eye_array(side**2))


def _on_mesh(name: str) -> Callable[[], Problem]:
    def make() -> Problem:
        import meshes

        return getattr(meshes, name)()

    return make


SYSTEMS: dict[str, Callable[[], Problem]] = {
    **{each.__name__: each for each in (tree, catchment, power_lines, plant, web, misnumbered)},
    **{name: _on_mesh(name) for name in ("eddy", "rubber", "seepage", "wing")},
}
