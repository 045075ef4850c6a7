"""An electron meets a double slit: python wave_packet.py [grid points along a side]"""

import sys

import numpy as np
import scipy.sparse
from matplotlib.figure import Figure

import randgs

side = int(sys.argv[1]) if len(sys.argv) > 1 else 400

WAVE_NUMBER, WIDTH, SLIT, SLIT_DISTANCE = 120.0, 0.06, 0.035, 0.12
spacing = 1 / (side + 1)
x, y = spacing * (np.indices((side, side)).reshape(2, -1) + 1)
is_open = (abs(x - 0.4) > 0.01) | (abs(abs(y - 0.5) - SLIT_DISTANCE / 2) < SLIT / 2)
line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
H = scipy.sparse.kronsum(line, line, format="csr")[is_open][:, is_open] / (2 * spacing**2)

packet = np.exp(-((x - 0.2) ** 2 + (y - 0.5) ** 2) / (2 * WIDTH) ** 2 + 1j * WAVE_NUMBER * x)
start = packet[is_open] / np.linalg.norm(packet[is_open])
end = 0.54 / WAVE_NUMBER
states = randgs.expm_multiply(-1j * H, start, start=0, stop=end, num=3)
probabilities = abs(states) ** 2
print(f"The total probability is {probabilities[-1].sum():.12f}.")
print(f"The electron has passed with probability {probabilities[-1, x[is_open] > 0.4].sum():.3f}.")

figure = Figure(figsize=(9, 3.3), layout="constrained")
for axes, state, time in zip(figure.subplots(1, 3), states, (0, end / 2, end), strict=True):
    picture = np.full(side**2, np.nan)
    picture[is_open] = abs(state)
    axes.imshow(picture.reshape(side, side).T, "magma", origin="lower", extent=(0, 1, 0, 1))
    axes.set(title=f"|ψ| at t = {time:.2g}", xticks=[], yticks=[])
figure.savefig("wave_packet.png", dpi=110)
