"""After `randgs compile`, the README's examples and other usual calls compile nothing."""

import re
from pathlib import Path

import numpy as np
from numba.core import event
from scipy import sparse

import randgs

readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
with event.install_recorder("numba:compile") as recorder:
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", readme, re.S | re.M)))
    line = sparse.diags_array([-1.1, 2, -0.9], offsets=[-1, 0, 1], shape=(45, 45))
    grid, ones = sparse.kronsum(sparse.kronsum(line, line), line), np.ones(45**3)
    assert randgs.solve(grid, ones, M="auto").converged
    assert randgs.gmres(grid, ones, restart=100, M=randgs.ilu0(grid))[1] == 0
    randgs.eigsh(grid + grid.T, 3, which="SA", tol=1e-6)
    randgs.qr(np.vander(np.linspace(0, 1, 200_000), 30), pivoting=True)
compiled = {str(each.data["dispatcher"]) for _, each in recorder.buffer}
assert not compiled, compiled
