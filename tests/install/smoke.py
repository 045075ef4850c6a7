"""Each solver once against a known answer, on the processor that the argument names."""

import platform
import sys

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

import randgs

assert platform.machine() == sys.argv[1], platform.machine()

SIDE = 150
line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
A = sparse.csr_array(sparse.kronsum(line, line))
x = np.random.default_rng(0).standard_normal(SIDE**2)
for M in (None, "ilu0"):
    solution = randgs.solve(A, A @ x, 1e-12, M)
    assert_allclose(solution.x, x, atol=1e-6)
    print(f"solve with M={M}: {solution.stages[-1]}", flush=True)

steps = np.arange(1.0, 2001)
D = sparse.diags_array(steps * (1 + 1j))
assert_allclose(randgs.gmres(D, steps, rtol=1e-10, restart=100, method="rgs")[0], 0.5 - 0.5j, 1e-5)
assert_allclose(sorted(randgs.eigs(D, 2)[0].real), [1999, 2000])
assert_allclose(randgs.eigsh(A, 1, which="SA")[0], 4 - 4 * np.cos(np.pi / (SIDE + 1)))

W = np.vander(np.linspace(0, 1, 20_000, dtype=np.float32), 20)
Q, R = randgs.qr(W, sketch_size=200)
assert_allclose(Q.T.astype(float) @ Q, np.eye(20), atol=1e-5)
assert_allclose(Q @ R, W, atol=1e-5)
print(f"{platform.machine()}: ok")
