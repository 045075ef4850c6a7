"""Programs that know nothing of randgs. Each makes its model, and returns the call to be timed.

That call returns the answer as an array. tests/clients runs them at small sizes.
"""

import functools
import itertools
import warnings
from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg

Run = Callable[[], np.ndarray]


def _insulated(side: int, dimensions: int) -> scipy.sparse.csc_array:
    """The Laplacian of the unit square or cube."""
    slope = side * scipy.sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(side - 1, side))
    return functools.reduce(scipy.sparse.kronsum, dimensions * [-slope.T @ slope]).tocsc()


def _integrated(
    rates: Callable, jacobian: Callable, start: np.ndarray, end: float, how: str
) -> Run:
    options = {"jac": jacobian, "rtol": 1e-5, "atol": 1e-8, "t_eval": [end]}
    return lambda: scipy.integrate.solve_ivp(rates, (0, end), start, how, **options).y[:, -1]


def brusselator(side: int, method: str, dimensions: int = 3) -> Run:
    """Two species that react and diffuse."""
    L, diagonal = 0.02 * _insulated(side, dimensions), scipy.sparse.diags_array

    def rates(_: float, y: np.ndarray) -> np.ndarray:
        u, v = y.reshape(2, -1)
        return np.concatenate([L @ u + 1 + u * (u * v - 4), L @ v + u * (3 - u * v)])

    def jacobian(_: float, y: np.ndarray) -> scipy.sparse.csc_array:
        u, v = y.reshape(2, -1)
        blocks = [
            [L + diagonal(2 * u * v - 4), diagonal(u * u)],
            [diagonal(3 - 2 * u * v), L - diagonal(u * u)],
        ]
        return scipy.sparse.block_array(blocks, format="csc")

    places = np.indices(dimensions * [side]).reshape(dimensions, -1) / side
    return _integrated(rates, jacobian, np.r_[0.5 + places[0], 1 + 3 * places[1]], 1, method)


def fisher(side: int, method: str) -> Run:
    """One species that spreads from a corner."""
    L, distance = 0.01 * _insulated(side, 3), np.indices(3 * [side]).sum(axis=0).ravel() / side

    def jacobian(_: float, u: np.ndarray) -> scipy.sparse.csc_array:
        return (L + scipy.sparse.diags_array(1 - 2 * u)).tocsc()

    return _integrated(lambda _, u: L @ u + u * (1 - u), jacobian, np.exp(-9 * distance), 4, method)


def fipy_diffusion(side: int) -> Run:
    """Three implicit steps in a cube between two walls."""
    import fipy

    mesh = fipy.Grid3D(nx=side, ny=side, nz=side, dx=1 / side, dy=1 / side, dz=1 / side)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(1 + mesh.faceCenters[1])

    def run() -> np.ndarray:
        heat = fipy.CellVariable(mesh)
        heat.constrain(0, mesh.facesLeft)
        heat.constrain(1, mesh.facesRight)
        for _ in range(3):
            equation.solve(heat, dt=0.01)
        return np.array(heat.value)

    return run


def _ground(side: int) -> tuple:
    """A padded mesh whose top is at z = 0, and its conductivity with a buried block."""
    import discretize

    padded = [(10, 3, -1.5), (10, side - 6), (10, 3, 1.5)]
    mesh = discretize.TensorMesh(3 * [padded], "CCN")
    is_block = abs(mesh.cell_centers - [0, 0, mesh.origin[2] / 2]).max(axis=1) < side
    return mesh, np.where(is_block, 0.5, 0.01)


def _predicted(make: Callable, conductivity: np.ndarray) -> Run:
    def run() -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that SciPy's solver is slow
            return make().dpred(conductivity)

    return run


def simpeg_resistivity(side: int, sources: int = 48) -> Run:
    from simpeg import maps
    from simpeg.electromagnetics.static import resistivity as dc

    mesh, conductivity = _ground(side)
    places = np.c_[np.linspace(-3 * side, 3 * side, sources + 3), np.zeros((sources + 3, 2))]
    survey = dc.Survey(
        [
            dc.sources.Dipole([dc.receivers.Dipole(places[[k + 2]], places[[k + 3]])], *pair)
            for k, pair in enumerate(itertools.pairwise(places[:-2]))
        ]
    )
    options = {"survey": survey, "sigmaMap": maps.IdentityMap(mesh)}
    return _predicted(lambda: dc.Simulation3DNodal(mesh, **options), conductivity)


def simpeg_induction(side: int) -> Run:
    from simpeg import maps
    from simpeg.electromagnetics import frequency_domain as fd

    mesh, conductivity = _ground(side)
    places = np.c_[np.linspace(-2 * side, 2 * side, 8), np.full((8, 2), [5, -20])]
    receivers = [fd.receivers.PointMagneticFluxDensitySecondary(places, "z", "imag")]
    sources = [fd.sources.MagDipole(receivers, each, np.r_[0.0, 0, -20]) for each in (100, 1000)]
    options = {"survey": fd.Survey(sources), "sigmaMap": maps.IdentityMap(mesh)}
    return _predicted(lambda: fd.Simulation3DElectricField(mesh, **options), conductivity)


def power_flow(case: str) -> Run:
    import pandapower
    import pandapower.networks

    net = getattr(pandapower.networks, case)()

    def run() -> np.ndarray:
        pandapower.runpp(net)
        return net.res_bus.vm_pu.to_numpy()

    return run


def qutip_steady_state(levels: int, method: str) -> Run:
    """A driven, lossy cavity with an atom in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import qutip

    light = qutip.tensor(qutip.destroy(levels), qutip.qeye(2))
    atom = qutip.tensor(qutip.qeye(levels), qutip.destroy(2))
    H = light.dag() * atom + light * atom.dag() + 0.3 * levels**0.5 * (light + light.dag())
    L = qutip.liouvillian(H, [light, 0.3 * atom]).to("csr")
    return lambda: qutip.steadystate(L, method=method, solver="spsolve").full().ravel()


def plane_time_steps(side: int, steps: int = 300) -> Run:
    """Backward Euler for heat in a square, with one factorization."""
    A = (scipy.sparse.eye_array(side**2) - 1e-3 * _insulated(side, 2)).tocsc()

    def run() -> np.ndarray:
        lu, heat = scipy.sparse.linalg.splu(A), np.random.default_rng(0).random(side**2)
        for _ in range(steps):
            heat = lu.solve(heat)
        return heat

    return run


PROGRAMS: dict[str, Callable[[], Run]] = {
    "BDF, Brusselator on 20³": lambda: brusselator(20, "BDF"),
    "Radau, Brusselator on 20³": lambda: brusselator(20, "Radau"),
    "BDF, Fisher's equation on 24³": lambda: fisher(24, "BDF"),
    "BDF, Brusselator on 64²": lambda: brusselator(64, "BDF", 2),
    "FiPy, diffusion on 26³": lambda: fipy_diffusion(26),
    "SimPEG, resistivity with 48 sources": lambda: simpeg_resistivity(28),
    "SimPEG, electromagnetics": lambda: simpeg_induction(15),
    "pandapower, case9241pegase": lambda: power_flow("case9241pegase"),
    "pandapower, case118": lambda: power_flow("case118"),
    "QuTiP, steady state of 20 levels": lambda: qutip_steady_state(20, "direct"),
    "QuTiP, steady state of 60 levels": lambda: qutip_steady_state(60, "direct"),
    "QuTiP, the same by inverse iteration": lambda: qutip_steady_state(60, "power"),
    "300 solves on 60²": lambda: plane_time_steps(60),
    "300 solves on 250²": lambda: plane_time_steps(250),
}
