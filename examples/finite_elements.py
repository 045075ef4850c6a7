"""Heat in a swirling flow, discretized by scikit-fem and solved by `randgs.solve`."""

import numpy as np
import skfem
from matplotlib.figure import Figure
from skfem.helpers import dot, grad

import randgs


@skfem.BilinearForm
def transport(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
    x, y = 2 * w["x"] - 1
    wind = np.array([y * (1 - x**2), -x * (1 - y**2)])
    return 0.002 * dot(grad(u), grad(v)) + dot(wind, grad(u)) * v


mesh = skfem.MeshTri().refined(8)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
heat = np.where(mesh.p[0] == 1, 1.0, 0.0)  # the right wall is hot, and the others are cold
A, b, _, inside = skfem.condense(transport.assemble(basis), x=heat, D=basis.get_dofs())

solution = randgs.solve(A, b, M="auto")
heat[inside] = solution.x
print(f"{len(b):,} unknowns: {solution.message}", *solution.stages, sep="\n")

figure = Figure(figsize=(9, 3.7), layout="constrained")
field, history = figure.subplots(1, 2)
figure.colorbar(field.tricontourf(*mesh.p, mesh.t.T, heat, 20, cmap="coolwarm"))
field.set(title="Temperature", aspect="equal")
history.semilogy(solution.residuals)
history.set(title="Relative residual", xlabel="products with A")
figure.savefig("finite_elements.png", dpi=110)
