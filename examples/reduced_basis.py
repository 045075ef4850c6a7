"""A reduced model of a plate with four inserts: python reduced_basis.py [element size in mm]"""

import sys

import numpy as np
import scipy.sparse
import skfem
from matplotlib.figure import Figure
from parts import MM, circle, polygon, triangulate
from skfem.models import laplace, unit_load

import randgs

spacing = float(sys.argv[1] if len(sys.argv) > 1 else 0.5) * MM

SIDE, INSERT_RADIUS = 100 * MM, 17 * MM
CENTRES = MM * np.array([(28, 28), (72, 28), (28, 72), (72, 72)])
STEEL, GLASS, COPPER = 50.0, 1.0, 390.0  # thermal conductivities, W/(m K)
HEAT_FLUX = 20e3  # W/m², through the left edge

outline = polygon([(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)], spacing)
inserts = tuple(circle(centre, INSERT_RADIUS, spacing) for centre in CENTRES)
mesh = triangulate(outline, spacing, interfaces=inserts)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
free = basis.complement_dofs(basis.get_dofs(lambda x: np.isclose(x[0], SIDE)))
b = HEAT_FLUX * unit_load.assemble(basis.boundary(lambda x: np.isclose(x[0], 0)))[free]

midpoints = mesh.p.T[mesh.t].mean(axis=0)
in_insert = [np.linalg.norm(midpoints - centre, axis=1) < INSERT_RADIUS for centre in CENTRES]
regions = [np.flatnonzero(region) for region in (~np.any(in_insert, axis=0), *in_insert)]
terms = [laplace.assemble(basis.with_elements(region))[free][:, free] for region in regions]


def combine(matrices: list, conductivities: np.ndarray) -> np.ndarray | scipy.sparse.spmatrix:
    """The system's matrix, from one matrix for the steel and one for each insert."""
    return sum(k * matrix for k, matrix in zip([STEEL, *conductivities], matrices, strict=True))


def solve_all(designs: np.ndarray) -> np.ndarray:
    """The temperature rise for each row of four conductivities, as a column."""
    solver = randgs.Solver(combine(terms, designs[0]), rtol=1e-10)
    columns = []
    for conductivities in designs:
        solver.update(combine(terms, conductivities))
        solution = solver.solve(b)
        assert solution.converged, solution.message
        columns.append(solution.x)
    return np.column_stack(columns)


rng = np.random.default_rng(0)
designs = np.exp(rng.uniform(np.log(GLASS), np.log(COPPER), (110, 4)))
snapshots, unseen = np.hsplit(solve_all(designs), [100])
modes, singular_values, _ = randgs.svd(snapshots, full_matrices=False)

sizes, errors = range(5, 55, 5), {}
for size in sizes:
    V = modes[:, :size]
    small_terms, small_b = [V.T @ (term @ V) for term in terms], V.T @ b
    weights = [np.linalg.solve(combine(small_terms, new), small_b) for new in designs[100:]]
    predicted = V @ np.column_stack(weights)
    errors[size] = max(np.linalg.norm(predicted - unseen, axis=0) / np.linalg.norm(unseen, axis=0))

print(f"{len(b):,} unknowns, {snapshots.shape[1]} snapshots")
for size in (10, 30, 50):
    print(f"With {size} modes, the largest relative error is {errors[size]:.0e}.")

figure = Figure(figsize=(9, 3.9), layout="constrained")
figure.get_layout_engine().set(wspace=0.06)
field, decay = figure.subplots(1, 2)
rise = np.zeros(basis.N)
rise[free] = predicted[:, 0]
bands = field.tricontourf(*mesh.p / MM, mesh.t.T, rise, 20, cmap="plasma")
figure.colorbar(bands, label="temperature rise (K)")
for insert, centre, conductivity in zip(inserts, CENTRES, designs[100], strict=True):
    field.fill(*insert.T / MM, fill=False, edgecolor="white")
    label = {"ha": "center", "va": "center", "size": 8, "bbox": {"fc": "white", "lw": 0, "pad": 2}}
    field.text(*centre / MM, f"{conductivity:.3g} W/(m K)", **label)
field.set(title=f"A new design, from {sizes[-1]} modes", aspect="equal")
field.set(xlabel="x (mm)", ylabel="y (mm)")
relative_values = singular_values[: sizes[-1]] / singular_values[0]
decay.semilogy(sizes, list(errors.values()), "o-", label="largest error on new designs")
decay.semilogy(range(1, sizes[-1] + 1), relative_values, ".", label="singular values")
decay.set(title="Accuracy of the reduced model", xlabel="modes", ylabel="relative size")
decay.legend()
figure.savefig("reduced_basis.png", dpi=110)
