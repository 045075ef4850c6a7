"""Figure 2's input: a look-alike of the paper's acoustic cloak, whose data the paper omits.

A plane wave exp(iκx) in water meets a rigid cylinder inside a layered cloak. The pressure solves
div(grad u / ρ) + (2πf)² u / K = 0 on a half annulus, with a first-order absorbing outer circle.
The unknown of radial node i and angular node j has the index i * (angular nodes) + j.

The cylinder is rigid and has the radius a, and the cut is a line of symmetry. On the outer circle
r = R, the scattered wave v = u - exp(iκx) satisfies ∂v/∂r = (iκ - 1/(2R)) v. The cloak fills
a ≤ r ≤ b, and each of its layers has four sublayers: heavy, light, heavy, light. At a layer's
middle r, the heavy density is ρ₀ (r + √(2ra - a²)) / (r - a), the light one is ρ₀² divided by that,
and sound travels at c₀ (b - a) r / (b (r - a)). Here ρ₀ and c₀ are those of water.

The solver is tested against a sparse direct solve, and against the Bessel series of the bare
cylinder. At 8 kHz the scattered wave on the outer circle is at most 0.10 of the incoming one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from randgs_paper.problems.quadratic_elements import QuadraticElements

NAME = "cloak look-alike"
#: By the layers that vary. The paper says "the last 10", which may mean either.
NAMES = {"inner": NAME, "outer": f"{NAME} (outer layers)"}
PAPER_SHAPE = (401_301, 300)

SCATTERER_RADIUS, CLOAK_RADIUS, OUTER_RADIUS = 0.5, 1.0, 2.5  # m
WATER_DENSITY, WATER_MODULUS = 997.0, 2.23e9  # kg/m³, Pa
WATER_SPEED = float(np.sqrt(WATER_MODULUS / WATER_DENSITY))
LAYERS, SUBLAYERS = 32, 4

VARIED_LAYERS = 10
_VARIED = {"inner": slice(VARIED_LAYERS), "outer": slice(-VARIED_LAYERS, None)}
MATERIAL_SPREAD = 0.025
FREQUENCY_RANGE = (7800.0, 8200.0)  # Hz
NOMINAL_FREQUENCY = sum(FREQUENCY_RANGE) / 2

# The load's share in most angular modes is the rounding noise of the eigenvectors.
_NEGLIGIBLE_LOAD = 1e-13


@dataclass(frozen=True)
class Mesh:
    """Quadratic elements: in r one per sublayer and `water_elements` more, by those in θ."""

    water_elements: int = 122
    angular_elements: int = 400

    def __post_init__(self) -> None:
        if min(self.water_elements, self.angular_elements) < 1:
            raise ValueError(f"a mesh needs at least one element in each direction, not {self}")

    @property
    def size(self) -> int:
        return (2 * (LAYERS * SUBLAYERS + self.water_elements) + 1) * (
            2 * self.angular_elements + 1
        )

    def radial(self) -> QuadraticElements:
        cloak = np.linspace(SCATTERER_RADIUS, CLOAK_RADIUS, LAYERS * SUBLAYERS + 1)
        water = np.linspace(CLOAK_RADIUS, OUTER_RADIUS, self.water_elements + 1)
        return QuadraticElements(np.concatenate([cloak, water[1:]]))

    def angular(self) -> QuadraticElements:
        return QuadraticElements(np.linspace(0.0, np.pi, self.angular_elements + 1))


class Materials(NamedTuple):
    """Density and bulk modulus of each sublayer, from the scatterer outwards."""

    density: np.ndarray
    modulus: np.ndarray


class PressureField(NamedTuple):
    """The pressure at (radii[i], angles[j]), with the cloak and without it."""

    radii: np.ndarray
    angles: np.ndarray
    frequency: float
    cloaked: np.ndarray
    bare: np.ndarray


def water() -> Materials:
    """No cloak."""
    ones = np.ones(LAYERS * SUBLAYERS)
    return Materials(WATER_DENSITY * ones, WATER_MODULUS * ones)


def layered_cloak(
    density_factors: np.ndarray | float = 1.0,
    modulus_factors: np.ndarray | float = 1.0,
    varied_layers: str = "inner",
) -> Materials:
    """Heavy and light fluids in turn; the factors scale the light one in the varied layers."""
    if varied_layers not in _VARIED:
        raise ValueError(f"varied_layers must be 'inner' or 'outer', not {varied_layers!r}")
    a, b = SCATTERER_RADIUS, CLOAK_RADIUS
    r = a + (b - a) * (np.arange(LAYERS) + 0.5) / LAYERS
    heavy = WATER_DENSITY * (r + np.sqrt(2 * r * a - a**2)) / (r - a)
    speed = WATER_SPEED * (b - a) * r / (b * (r - a))
    density = np.stack([heavy, WATER_DENSITY**2 / heavy], axis=1)
    modulus = density * speed[:, None] ** 2
    density[_VARIED[varied_layers], 1] *= density_factors
    modulus[_VARIED[varied_layers], 1] *= modulus_factors
    pairs = SUBLAYERS // 2
    return Materials(np.tile(density, pairs).ravel(), np.tile(modulus, pairs).ravel())


class Solver:
    """The finite-element solution for materials that depend on r alone.

    The system is (B ⊗ M_θ + C ⊗ K_θ) u = e ⊗ g, with e the outermost radial node. In the modes
    K_θ v = λ M_θ v it falls apart into one pentadiagonal system B + λC per mode.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.radial, self.angular = mesh.radial(), mesh.angular()
        self._water_elements = mesh.water_elements
        self._eigenvalues, self._modes = linalg.eigh(
            self.angular.stiffness().toarray(), self.angular.mass().toarray()
        )

    def solve(self, materials: Materials, frequency: float) -> np.ndarray:
        """The pressure, one row per radial node."""
        wavenumber = 2 * np.pi * frequency / WATER_SPEED
        absorption = 1j * wavenumber - 1 / (2 * OUTER_RADIUS)
        B, C = self._radial_bands(materials, frequency)
        B[2, -1] -= absorption * OUTER_RADIUS / WATER_DENSITY

        loads = _real_product(self._modes.T, self._boundary_load(wavenumber, absorption)[:, None])
        excited = np.flatnonzero(abs(loads) > _NEGLIGIBLE_LOAD * abs(loads).max())
        # Side by side, the modes' systems are one banded system.
        bands = B[:, None, :] + self._eigenvalues[excited, None] * C[:, None, :]
        right_side = np.zeros(bands.shape[1:], dtype=complex)
        right_side[:, -1:] = loads[excited]
        amplitudes = linalg.solve_banded((2, 2), bands.reshape(5, -1), right_side.ravel())
        return _real_product(self._modes[:, excited], amplitudes.reshape(right_side.shape)).T

    def _radial_bands(self, materials: Materials, frequency: float) -> tuple[np.ndarray, ...]:
        outside = np.ones(self._water_elements)
        density = np.concatenate([materials.density, WATER_DENSITY * outside])[:, None]
        modulus = np.concatenate([materials.modulus, WATER_MODULUS * outside])[:, None]
        r = self.radial.points
        inertia = (2 * np.pi * frequency) ** 2 * self.radial.mass(r / modulus)
        B = self.radial.stiffness(r / density) - inertia
        return _bands(B).astype(complex), _bands(self.radial.mass(1 / (r * density)))

    def _boundary_load(self, wavenumber: float, absorption: complex) -> np.ndarray:
        phase_rate = 1j * wavenumber * np.cos(self.angular.points)
        incoming_flux = (phase_rate - absorption) * np.exp(phase_rate * OUTER_RADIUS)
        return self.angular.load(incoming_flux * OUTER_RADIUS / WATER_DENSITY)


def snapshots(
    mesh: Mesh, m: int, seed: int = 0, dtype: str = "float32", varied_layers: str = "inner"
) -> np.ndarray:
    """Solutions for m uniform draws of the 21 parameters; complex, in Fortran order."""
    solver = Solver(mesh)
    rng = np.random.default_rng(seed)
    W = np.empty((mesh.size, m), dtype=np.result_type(dtype, np.complex64), order="F")
    for column in W.T:
        density, modulus = 1 + MATERIAL_SPREAD * rng.uniform(-1, 1, (2, VARIED_LAYERS))
        materials = layered_cloak(density, modulus, varied_layers)
        pressure = solver.solve(materials, rng.uniform(*FREQUENCY_RANGE))
        column.reshape(pressure.shape)[:] = pressure
    return W


def field(mesh: Mesh) -> PressureField:
    """The wave at the centre of the parameter set, and the same wave without a cloak."""
    solver = Solver(mesh)
    cloaked, bare = (solver.solve(each, NOMINAL_FREQUENCY) for each in (layered_cloak(), water()))
    return PressureField(
        solver.radial.nodes, solver.angular.nodes, NOMINAL_FREQUENCY, cloaked, bare
    )


def mass_matrix(mesh: Mesh) -> sparse.csr_array:
    """M with uᴴMu = ∫ |u|² over the half annulus, in the snapshots' ordering."""
    radial = mesh.radial()
    return sparse.kron(radial.mass(radial.points), mesh.angular().mass(), format="csr")


def _bands(pentadiagonal: sparse.csr_array) -> np.ndarray:
    """LAPACK's band storage, zero in the unused corners."""
    return np.stack(
        [np.pad(pentadiagonal.diagonal(k), (max(k, 0), max(-k, 0))) for k in (2, 1, 0, -1, -2)]
    )


def _real_product(real: np.ndarray, complex_matrix: np.ndarray) -> np.ndarray:
    """real @ complex_matrix at half the cost of a complex product."""
    return (real @ complex_matrix.view(np.float64)).view(np.complex128)
