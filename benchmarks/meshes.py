"""Systems from finite elements on Gmsh's meshes, from finite volumes and from graphs.

They are in the mesher's own numbering, and in physical units where those matter.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gmsh
import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.spatial
import skfem
from sequences import RESERVOIR_SHAPE
from skfem import BilinearForm, LinearForm
from skfem.helpers import curl, dd, ddot, div, dot, grad, mul
from skfem.models.elasticity import lame_parameters, linear_elasticity
from stored import Problem

STIFFNESS = BilinearForm(lambda u, v, _: dot(grad(u), grad(v)))
MASS = BilinearForm(lambda u, v, _: u * v)
LOAD = LinearForm(lambda v, _: v)


def _duct(cad: Any) -> None:
    """A bent duct with a pillar, in the plane."""
    corner = cad.addRectangle(0.9, 0.9, 0, 2, 2)
    cad.cut(
        [(2, cad.addRectangle(0, 0, 0, 2.2, 2))],
        [(2, corner), (2, cad.addDisk(1.4, 0.4, 0, 0.15, 0.15))],
    )


def _housing(cad: Any) -> None:
    """A box with a bore."""
    cad.cut(
        [(3, cad.addBox(0, 0, 0, 1.2, 1, 0.9))], [(3, cad.addCylinder(0.7, 0.45, -1, 0, 0, 3, 0.2))]
    )


def _arm(cad: Any) -> None:
    """A bar with a boss and two holes."""
    body, _ = cad.fuse(
        [(3, cad.addBox(0, 0, 0, 2.4, 0.5, 0.3))], [(3, cad.addBox(1.9, 0, 0, 0.5, 0.5, 0.7))]
    )
    cad.cut(body, [(3, cad.addCylinder(x, 0.25, -1, 0, 0, 3, 0.11)) for x in (0.7, 1.3)])


def _mesh(draw: Callable[[Any], None], size: float) -> Any:
    gmsh.initialize(interruptible=False)
    try:
        options = {"MeshSizeMin": size, "MeshSizeMax": size, "Algorithm3D": 10}
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        dimension = gmsh.model.getDimension()
        gmsh.model.mesh.generate(dimension)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElements(dimension)[2][0]
    finally:
        gmsh.finalize()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    cells = corners.astype(int).reshape(-1, dimension + 1)
    kind = skfem.MeshTet if dimension == 3 else skfem.MeshTri
    return kind(points[:, :dimension].T.copy(), cells.T.copy()).remove_unused_nodes()


def _clamped(held: Any, A: Any, b: np.ndarray, is_definite: bool = True, **others: Any) -> Problem:
    is_free = np.ones(len(b), bool)
    is_free[np.asarray(held)] = False
    kept = {
        name: scipy.sparse.csr_array(each)[is_free][:, is_free]
        if scipy.sparse.issparse(each)
        else each[is_free]
        for name, each in {"A": A, "b": b, **others}.items()
    }
    return Problem(**kept, is_definite=is_definite)


def membrane(size: float = 0.0052) -> Problem:
    basis = skfem.Basis(_mesh(_duct, size), skfem.ElementTriP2())
    return _clamped(basis.get_dofs(), STIFFNESS.assemble(basis), LOAD.assemble(basis))


def _conduction(element: Any, size: float, order: int) -> Problem:
    basis = skfem.Basis(_mesh(_housing, size), element, intorder=order)

    @BilinearForm
    def flux(u: Any, v: Any, w: Any) -> Any:
        is_copper = np.cos(9 * w.x[0]) + np.cos(13 * w.x[1]) + np.cos(10 * w.x[2]) > 1.5
        return np.where(is_copper, 400, 0.04) * dot(grad(u), grad(v))

    cooled = basis.get_dofs(lambda x: x[1] < 1e-9)
    return _clamped(cooled, flux.assemble(basis), 50 * LOAD.assemble(basis))


def _solid(mesh: Any, element: Any, order: int) -> tuple[Any, dict[str, Any]]:
    basis = skfem.Basis(mesh, skfem.ElementVector(element), intorder=order)
    points, axes = basis.doflocs.T, np.eye(mesh.dim())[np.arange(basis.N) % mesh.dim()]
    pairs = [(i, j) for i in range(mesh.dim()) for j in range(i)]
    turns = [axes[:, i] * points[:, j] - axes[:, j] * points[:, i] for i, j in pairs]
    return basis, {
        "A": linear_elasticity(*lame_parameters(2.05e11, 0.29)).assemble(basis),
        "b": LinearForm(lambda v, _: -7.7e4 * v[-1]).assemble(basis),
        "mass": BilinearForm(lambda u, v, _: 7860 * dot(u, v)).assemble(basis),
        "modes": np.column_stack([axes, *turns]),
    }


def steel() -> Problem:
    basis, parts = _solid(_mesh(_arm, 0.0185), skfem.ElementTetP1(), 2)
    return _clamped(basis.get_dofs(lambda x: x[0] < 1e-9), **parts)


def rollers() -> Problem:
    """Supports that hold one direction each, so the unknowns no longer come in threes."""
    basis, parts = _solid(_mesh(_housing, 0.028), skfem.ElementTetP1(), 2)
    held = [basis.get_dofs(lambda x, i=i: x[i] < 1e-9).all(f"u^{i + 1}") for i in range(3)]
    return _clamped(np.concatenate(held), **parts)


def bricks() -> Problem:
    """A cube of trilinear hexahedra, without its rigid modes."""
    mesh = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, 30)] * 3)
    basis, parts = _solid(mesh, skfem.ElementHex1(), 3)
    return _clamped(basis.get_dofs(lambda x: x[0] < 1e-9), parts["A"], parts["b"])


def plate() -> Problem:
    basis = skfem.Basis(_mesh(_duct, 0.01), skfem.ElementTriMorley())
    bending = BilinearForm(lambda u, v, _: ddot(dd(u), dd(v))).assemble(basis)
    return _clamped(basis.get_dofs(), bending, LOAD.assemble(basis))


def _flow(speed: float) -> Problem:
    mesh = _mesh(_duct, 0.012)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()), intorder=4)
    pressure = velocity.with_element(skfem.ElementTriP1())

    @BilinearForm
    def momentum(u: Any, v: Any, w: Any) -> Any:
        wind = speed * np.array([np.sin(1.5 * w.x[1]), np.cos(2 * w.x[0]) / 2])
        return ddot(grad(u), grad(v)) + dot(mul(grad(u), wind), v)

    B = BilinearForm(lambda u, q, _: -q * div(u)).assemble(velocity, pressure)
    A = scipy.sparse.block_array([[momentum.assemble(velocity), B.T], [B, None]])
    b = np.pad(LinearForm(lambda v, w: w.x[0] * v[1]).assemble(velocity), (0, pressure.N))
    walls = mesh.facets_satisfying(lambda x: x[1] < 2 - 1e-9, boundaries_only=True)
    return _clamped(velocity.get_dofs(walls), A, b, is_definite=False)


def darcy() -> Problem:
    """Mixed Poisson with Raviart-Thomas fluxes: a saddle point with short rows."""
    return _mixed(_mesh(_duct, 0.009), skfem.ElementTriRT0(), skfem.ElementTriP0())


def _mixed(mesh: Any, for_flux: Any, for_head: Any) -> Problem:
    flux = skfem.Basis(mesh, for_flux)
    head = flux.with_element(for_head)
    B = BilinearForm(lambda u, q, _: q * div(u)).assemble(flux, head)
    A = scipy.sparse.block_array(
        [[BilinearForm(lambda u, v, _: dot(u, v)).assemble(flux), B.T], [B, None]]
    )
    return _clamped(
        np.empty(0, int), A, np.pad(LOAD.assemble(head), (flux.N, 0)), is_definite=False
    )


def sound() -> Problem:
    basis, k = skfem.Basis(_mesh(_duct, 0.007), skfem.ElementTriP2()), 42
    A = STIFFNESS.assemble(basis) - k * (
        k * MASS.assemble(basis) + 1j * MASS.assemble(basis.boundary())
    )
    source = LinearForm(lambda v, w: v * (np.hypot(w.x[0] - 0.4, w.x[1] - 1.6) < 0.03))
    return Problem(scipy.sparse.csr_array(A), source.assemble(basis) + 0j)


def cavity() -> Problem:
    basis = skfem.Basis(_mesh(_housing, 0.034), skfem.ElementTetN0(), intorder=2)
    A = BilinearForm(lambda u, v, _: dot(curl(u), curl(v)) - 35 * dot(u, v)).assemble(basis)
    current = LinearForm(lambda v, w: w.x[1] * v[0]).assemble(basis)
    return _clamped(basis.get_dofs(), A, current, is_definite=False)


def plume() -> Problem:
    basis = skfem.Basis(_mesh(_housing, 0.0145), skfem.ElementTetP1(), intorder=1)

    @BilinearForm
    def transport(u: Any, v: Any, w: Any) -> Any:
        wind = np.array([0.45 - w.x[1], w.x[0] - 0.7, np.full_like(w.x[2], 0.25)])
        upwinded = v + w.h / 2 * dot(wind, grad(v))
        return dot(grad(u), grad(v)) / 1000 + dot(wind, grad(u)) * upwinded

    inlet = basis.get_dofs(lambda x: x[2] < 1e-9)
    return _clamped(inlet, transport.assemble(basis), LOAD.assemble(basis), is_definite=False)


def eddy() -> Problem:
    """Eddy currents in a conducting slab, with air around it: complex symmetric."""
    basis = skfem.Basis(_mesh(_housing, 0.045), skfem.ElementTetN0(), intorder=2)
    stiffness = BilinearForm(lambda u, v, _: dot(curl(u), curl(v))).assemble(basis)
    losses = BilinearForm(lambda u, v, w: np.where(w.x[2] < 0.3, 400, 0.01) * dot(u, v))
    coil = LinearForm(lambda v, w: (w.x[2] > 0.6) * (w.x[1] * v[0] - w.x[0] * v[1]))
    A = stiffness + 1j * losses.assemble(basis)
    return _clamped(basis.get_dofs(), A, coil.assemble(basis) + 0j, is_definite=False)


def rubber() -> Problem:
    """In the plane, with a Poisson's ratio of 0.499."""
    basis, parts = _solid(_mesh(_duct, 0.016), skfem.ElementTriP2(), 4)
    parts["A"] = linear_elasticity(*lame_parameters(5e6, 0.499)).assemble(basis)
    return _clamped(basis.get_dofs(lambda x: x[1] < 1e-9), **parts)


def seepage() -> Problem:
    """`darcy` in three dimensions."""
    return _mixed(_mesh(_housing, 0.05), skfem.ElementTetRT0(), skfem.ElementTetP0())


def wing() -> Problem:
    """A time step of sound in a fast stream, with three unknowns at each node and no upwinding."""
    basis = skfem.Basis(_mesh(_duct, 0.012), skfem.ElementTriP1())
    dx, dy = (BilinearForm(lambda u, v, _, i=i: grad(u)[i] * v).assemble(basis) for i in (0, 1))
    own = 0.8 * dx + 0.05 * MASS.assemble(basis) + 6e-4 * STIFFNESS.assemble(basis)
    A = scipy.sparse.block_array([[own, dx, dy], [dx, own, None], [dy, None, own]], format="csr")
    order = np.arange(3 * basis.N).reshape(3, -1).T.ravel()
    return Problem(A[order][:, order], LOAD.assemble(basis).repeat(3))


def _laplacian(ends: tuple, conductances: np.ndarray, leaks: np.ndarray) -> Any:
    one_way = scipy.sparse.csr_array((conductances, ends), (len(leaks),) * 2)
    links = one_way + one_way.T
    return scipy.sparse.csr_array(scipy.sparse.diags_array(links.sum(axis=0) + leaks) - links)


def _reservoir_links(shape: tuple[int, ...]) -> tuple[tuple, np.ndarray]:
    """The pairs of neighbouring cells, which are flat, and their transmissibilities."""
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), (6, 4, 0.8))
    resistance = 10 ** (noise / noise.std()).ravel()
    cells = np.arange(resistance.size).reshape(shape)
    pairs = [np.moveaxis(cells, axis, 0) for axis in range(3)]
    i, j = (
        np.concatenate([each[part].ravel() for each in pairs]) for part in (np.s_[:-1], np.s_[1:])
    )
    aspects = np.repeat([1, 2, 40], [each[1:].size for each in pairs])
    return (i, j), aspects / (resistance[i] + resistance[j])


def reservoir(shape: tuple[int, ...] = RESERVOIR_SHAPE) -> Problem:
    """One well produces, and one in the opposite corner injects."""
    ends, transmissibilities = _reservoir_links(shape)
    well = np.zeros(np.prod(shape))
    well[: shape[2]] = 1
    return Problem(_laplacian(ends, transmissibilities, well), well[::-1].copy(), is_definite=True)


def labels(n: int = 200_000) -> Problem:
    """Semi-supervised learning on nearest neighbours, in five dimensions."""
    rng = np.random.default_rng(1)
    points = rng.normal(size=(n, 5)) + 2.5 * rng.normal(size=(4, 5))[rng.integers(4, size=n)] / 2
    distances, nearest = (each[:, 1:] for each in scipy.spatial.KDTree(points).query(points, 11))
    weights = np.exp(-np.square(distances / distances[:, -1:])).ravel()
    is_labelled = 1.0 * (np.arange(n) % 1000 == 0)
    A = _laplacian((np.arange(n).repeat(10), nearest.ravel()), weights, is_labelled)
    return Problem(A, is_labelled * np.sign(points[:, 0]), is_definite=True)


def social(n: int = 300_000) -> Problem:
    """A graph with hubs, in which each node links to four earlier ones."""
    rng, later = np.random.default_rng(1), np.arange(1, n).repeat(4)
    earlier = (later * rng.random(len(later)) ** 2).astype(int)
    A = _laplacian((later, earlier), np.ones(len(later)), np.full(n, 1e-4))
    return Problem(A, rng.normal(size=n), is_definite=True)


SYSTEMS: dict[str, Callable[[], Problem]] = {
    "membrane": membrane,
    "heat": partial(_conduction, skfem.ElementTetP1(), 0.0145, 1),
    "quadratic": partial(_conduction, skfem.ElementTetP2(), 0.036, 2),
    "steel": steel,
    "rollers": rollers,
    "bricks": bricks,
    "reservoir": reservoir,
    "labels": labels,
    "social": social,
    "plate": plate,
    "stokes": partial(_flow, 0),
    "oseen": partial(_flow, 200),
    "darcy": darcy,
    "sound": sound,
    "cavity": cavity,
    "plume": plume,
}
