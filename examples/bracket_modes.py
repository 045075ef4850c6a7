"""The vibration modes of a steel bracket: python bracket_modes.py [element size in mm]"""

import sys

import numpy as np
import skfem
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from parts import MM, circle, draw_surface, extrude, frame_part, polygon, triangulate
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

import randgs

spacing = float(sys.argv[1] if len(sys.argv) > 1 else 2.5) * MM

WIDTH, THICKNESS, LEG, ARM, BEND_RADIUS = 50 * MM, 4 * MM, 45 * MM, 70 * MM, 10 * MM
BEND = np.pi / 2 * BEND_RADIUS  # the length of the bend, halfway through the sheet
BOLT_RADIUS, WINDOW_RADIUS = 4.5 * MM, 13 * MM
BOLTS = [(-30 * MM, 12 * MM), (-30 * MM, 38 * MM)]
YOUNGS_MODULUS, POISSONS_RATIO, DENSITY = 210e9, 0.3, 7850.0  # steel, in Pa and kg/m³


def bent(points: np.ndarray) -> np.ndarray:
    """Fold the flat blank, so that its leg (x < 0) hangs down and its arm is level."""
    along, across, depth = points
    angle = np.clip(along, 0, BEND) / BEND_RADIUS
    radius = BEND_RADIUS + THICKNESS / 2 - depth
    x = BEND_RADIUS - radius * np.cos(angle) + np.maximum(along - BEND, 0)
    z = radius * np.sin(angle) + np.minimum(along, 0)
    return np.array([x, across, z])


outline = polygon([(-LEG, 0), (BEND + ARM, 0), (BEND + ARM, WIDTH), (-LEG, WIDTH)], spacing)
bolt_holes = [circle(centre, BOLT_RADIUS, spacing) for centre in BOLTS]
window = circle((BEND + 40 * MM, WIDTH / 2), WINDOW_RADIUS, spacing)
blank = extrude(triangulate(outline, spacing, holes=(*bolt_holes, window)), THICKNESS, 2 * spacing)
mesh = skfem.MeshTet(bent(blank.p), blank.t)


def is_in_bolt_hole(x: np.ndarray) -> np.ndarray:
    return np.any([np.hypot(x[0] - a, x[1] - b) < 1.001 * BOLT_RADIUS for a, b in BOLTS], axis=0)


@skfem.BilinearForm
def inertia(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
    return DENSITY * dot(u, v)


# Quadratic elements, because linear ones are far too stiff in bending.
element = skfem.ElementVector(skfem.ElementTetP2())
elasticity = linear_elasticity(*lame_parameters(YOUNGS_MODULUS, POISSONS_RATIO))
basis = skfem.Basis(mesh, element)
stiffness = elasticity.assemble(skfem.Basis(mesh, element, intorder=2))
mass = inertia.assemble(basis)
clamped = basis.get_dofs(blank.facets_satisfying(is_in_bolt_hole, boundaries_only=True))
K, M, _, free = skfem.condense(stiffness, mass, D=clamped)

eigenvalues, modes = randgs.eigsh(K, k=6, M=M, sigma=0)
frequencies = np.sqrt(eigenvalues) / (2 * np.pi)
print(f"{len(free):,} unknowns")
print("Natural frequencies in Hz:", *(f"{frequency:.0f}" for frequency in frequencies))

figure = Figure(figsize=(9, 7.6), layout="constrained")
figure.get_layout_engine().set(h_pad=0.15)
panels = figure.subplots(2, 2, subplot_kw={"projection": "3d", "computed_zorder": False})
faces = mesh.facets[:, mesh.boundary_facets()].T
closed_outline = np.vstack([outline, outline[0]]).T
at_rest = bent(np.pad(closed_outline, ((0, 1), (0, 0))))
scale = ScalarMappable(Normalize(0, 1), "coolwarm")
for number, panel in enumerate(panels.flat):
    mode = np.zeros(basis.N)
    mode[free] = modes[:, number]
    motion = mode[basis.nodal_dofs].T
    motion /= np.linalg.norm(motion, axis=1).max()
    colours = scale.to_rgba(np.linalg.norm(motion, axis=1)[faces].mean(axis=1))
    draw_surface(panel, (mesh.p.T + 10 * MM * motion)[faces], colours)
    panel.plot(*at_rest / MM, color="0.2", linewidth=0.7, zorder=3)
    frame_part(panel, mesh, zoom=1.0)
    panel.view_init(elev=26, azim=-140)
    panel.set_title(f"Mode {number + 1}: {frequencies[number]:.0f} Hz", y=1.12)
figure.colorbar(scale, ax=panels, label="displacement, relative to the largest", shrink=0.5)
figure.savefig("bracket_modes.png", dpi=92)
