"""A reduced basis from snapshots by `randgs.svd`, tried on parameters that it has not seen."""

import numpy as np
from matplotlib.figure import Figure

import randgs

x = np.linspace(0, 1, 100_000)[:, None]


def snapshots(centres: np.ndarray) -> np.ndarray:
    """A front at each of these places."""
    return np.tanh(20 * (x - centres))


modes, values, _ = randgs.svd(snapshots(np.linspace(0.2, 0.8, 100)), full_matrices=False)

unseen = snapshots(np.random.default_rng(0).uniform(0.2, 0.8, 20))
rest, errors = unseen.copy(), []
for mode in modes.T[:70]:
    rest -= np.outer(mode, mode @ rest)
    errors.append(np.linalg.norm(rest) / np.linalg.norm(unseen))
print(f"30 modes leave a relative error of {errors[29]:.0e}")

figure = Figure(figsize=(9, 3.4), layout="constrained")
shapes, decay = figure.subplots(1, 2)
shapes.plot(x[::100], modes[::100, :4])
shapes.set(title="The first four modes", xlabel="x")
decay.semilogy(range(1, 71), values[:70] / values[0], label="relative singular value")
decay.semilogy(range(1, 71), errors, label="error on unseen snapshots")
decay.set(xlabel="modes")
decay.legend()
figure.savefig("reduced_basis.png", dpi=110)
