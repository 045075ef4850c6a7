"""A silencer's effect at 300 frequencies: python frequency_sweep.py [element size in mm]"""

import sys

import numpy as np
import skfem
from matplotlib.figure import Figure
from parts import MM, polygon, triangulate
from skfem.helpers import dot, grad

import randgs

spacing = float(sys.argv[1] if len(sys.argv) > 1 else 1.0) * MM

PIPE_RADIUS, CHAMBER_RADIUS, CHAMBER_LENGTH, PIPE_LENGTH = 25 * MM, 75 * MM, 400 * MM, 100 * MM
SPEED_OF_SOUND = 343.0  # m/s, in air at 20 °C

# The silencer is round, so half of a section along its axis is enough: x[1] is the radius.
left, right = -PIPE_LENGTH, CHAMBER_LENGTH + PIPE_LENGTH
axial = [left, right, right, CHAMBER_LENGTH, CHAMBER_LENGTH, 0, 0, left]
radial = np.repeat([0, PIPE_RADIUS, CHAMBER_RADIUS, PIPE_RADIUS], 2)
mesh = triangulate(polygon(np.column_stack([axial, radial]), spacing), spacing)


@skfem.BilinearForm
def stiffness(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
    return dot(grad(u), grad(v)) * w["x"][1]


@skfem.BilinearForm
def mass(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
    return u * v * w["x"][1]


basis = skfem.Basis(mesh, skfem.ElementTriP1())
K, M = stiffness.assemble(basis), mass.assemble(basis)
inlet = mass.assemble(basis.boundary(lambda x: np.isclose(x[0], left)))
outlet = mass.assemble(basis.boundary(lambda x: np.isclose(x[0], right)))
C = inlet + outlet  # waves leave through both ends without reflection
incident = inlet @ np.ones(basis.N)  # a plane wave of 1 Pa comes in
outlet_mean = outlet @ np.ones(basis.N) / outlet.sum()

frequencies = np.linspace(10, 3000, 300)
solver = randgs.Solver(K + 1j * C)
solutions = []
for k in 2 * np.pi * frequencies / SPEED_OF_SOUND:
    solver.update(K + 1j * k * C - k**2 * M)
    solutions.append(solver.solve(2j * k * incident))

loss = -20 * np.log10([abs(outlet_mean @ solution.x) for solution in solutions])
steps = np.array([solution.iterations for solution in solutions])
print(f"{basis.N:,} unknowns, {sum(s.converged for s in solutions)} systems converged")
digits = np.median([solution.reused_digits for solution in solutions])
print(f"A typical start gave {digits:.1f} digits. {np.count_nonzero(steps == 0)} needed no step.")
print(f"The last one started from {solutions[-1].reused_vectors} vectors.")

# The textbook's formula, which assumes that the waves are plane in the chamber too.
ratio = (CHAMBER_RADIUS / PIPE_RADIUS) ** 2
phase = 2 * np.pi * frequencies / SPEED_OF_SOUND * CHAMBER_LENGTH
plane_wave_loss = 10 * np.log10(1 + ((ratio - 1 / ratio) * np.sin(phase) / 2) ** 2)

figure = Figure(figsize=(9, 6.8), layout="constrained")
field, response, work = figure.subplots(3, height_ratios=(2, 2.2, 1.1))
shown = np.argmin(abs(frequencies - 2900))
amplitude = abs(solutions[shown].x)
for side in (1, -1):
    bands = field.tricontourf(mesh.p[0] / MM, side * mesh.p[1] / MM, mesh.t.T, amplitude, 16)
figure.colorbar(bands, label="amplitude (Pa)", aspect=10, pad=0.02)
field.set(title=f"Sound pressure at {frequencies[shown]:.0f} Hz", aspect="equal")
field.set(xlabel="x (mm)", ylabel="y (mm)")
response.plot(frequencies, loss, label="finite elements")
response.plot(frequencies, plane_wave_loss, "--", color="0.4", label="plane-wave theory")
response.set(ylabel="transmission loss (dB)", xlim=(0, 3010))
response.tick_params(labelbottom=False)
response.legend(loc="upper left")
work.sharex(response)
work.bar(frequencies, steps, width=8)
work.set(xlabel="frequency (Hz)", ylabel="iterations")
figure.savefig("frequency_sweep.png", dpi=110)
