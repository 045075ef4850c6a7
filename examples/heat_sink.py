"""The steady temperature of a processor's heat sink: python heat_sink.py [element size in mm]"""

import sys

import numpy as np
import skfem
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from parts import MM, circle, draw_surface, extrude, frame_part, polygon, triangulate
from skfem.helpers import dot, grad
from skfem.models import mass, unit_load

import randgs

spacing = float(sys.argv[1] if len(sys.argv) > 1 else 0.9) * MM

CORE_RADIUS, HUB_RADIUS, TIP_RADIUS, HEIGHT = 12 * MM, 18 * MM, 42 * MM, 25 * MM
FINS, FIN_THICKNESS = 20, 2.4 * MM
COPPER, ALUMINIUM = 390.0, 200.0  # thermal conductivities, W/(m K)
FILM_COEFFICIENT = 60.0  # W/(m² K), for air from a fan
POWER, AIR_TEMPERATURE = 65.0, 25.0  # W and °C

# One fin's corners as complex numbers, which a product turns about the axis.
fin = np.array([HUB_RADIUS, TIP_RADIUS, TIP_RADIUS, HUB_RADIUS], complex)
fin += 0.5j * FIN_THICKNESS * np.array([-1, -1, 1, 1])
corners = np.outer(np.exp(2j * np.pi * np.arange(FINS) / FINS), fin).ravel()
outline = polygon(np.column_stack([corners.real, corners.imag]), spacing)
section = triangulate(outline, spacing, interfaces=(circle((0, 0), CORE_RADIUS, spacing),))
mesh = extrude(section, HEIGHT, spacing)


def is_in_core(x: np.ndarray) -> np.ndarray:
    return np.hypot(x[0], x[1]) < CORE_RADIUS


@skfem.BilinearForm
def conduction(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
    centres = w["x"].mean(axis=-1, keepdims=True)  # each element is of one material
    return np.where(is_in_core(centres), COPPER, ALUMINIUM) * dot(grad(u), grad(v))


basis = skfem.Basis(mesh, skfem.ElementTetP1(), intorder=1)
heated = mesh.facets_satisfying(lambda x: is_in_core(x) & (x[2] == 0), boundaries_only=True)
cooled = np.setdiff1d(mesh.boundary_facets(), heated)
convection = FILM_COEFFICIENT * mass.assemble(basis.boundary(cooled, intorder=2))
contact = unit_load.assemble(basis.boundary(heated))
A = conduction.assemble(basis) + convection
b = POWER * contact / contact.sum()

solver = randgs.Solver(A)
solution = solver.solve(b)
temperature = AIR_TEMPERATURE + solution.x
print(f"{len(b):,} unknowns: {solution.message}")
print(solver.plan)
print(f"The hottest point is at {temperature.max():.1f} °C.")
print(f"The air takes {(convection @ solution.x).sum():.4f} W.")

figure = Figure(figsize=(9, 4.4), layout="constrained")
grid = figure.add_gridspec(1, 2, width_ratios=(2.6, 1))
part, history = figure.add_subplot(grid[0], projection="3d"), figure.add_subplot(grid[1])
faces = mesh.facets[:, mesh.boundary_facets()].T
scale = ScalarMappable(Normalize(temperature.min(), temperature.max()), "coolwarm")
draw_surface(part, mesh.p.T[faces], scale.to_rgba(temperature[faces].mean(axis=1)))
frame_part(part, mesh, zoom=1.2)
part.invert_zaxis()
part.view_init(elev=34, azim=-55)
part.set_title("The heat sink, with its heated face up")
figure.colorbar(scale, ax=part, label="temperature (°C)", location="left", shrink=0.75)
history.semilogy(solution.residuals, marker=".")
history.set(title="Convergence", xlabel="iterations", ylabel="relative residual")
figure.savefig("heat_sink.png", dpi=110)
