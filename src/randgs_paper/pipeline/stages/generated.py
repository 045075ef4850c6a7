"""Make the built-in inputs."""

import logging
from typing import Any

import numpy as np

from randgs_paper.pipeline.files import Output, write_about
from randgs_paper.pipeline.systems import write_system
from randgs_paper.problems import cloak, stand_in, synthetic

logger = logging.getLogger(__name__)


def synthetic_functions(matrix: Output, about: Output, n: int, m: int, dtype: str) -> None:
    np.save(matrix, synthetic.snapshots(n, m, dtype))
    write_about(about, matrix, synthetic.NAME, (n, m), dtype=dtype)


def cloak_snapshots(
    matrix: Output, about: Output, mesh: dict, m: int, seed: int, dtype: str, varied_layers: str
) -> None:
    W = cloak.snapshots(cloak.Mesh(**mesh), m, seed, dtype, varied_layers)
    np.save(matrix, W)
    write_about(about, matrix, cloak.NAMES[varied_layers], W.shape, dtype=dtype)


def stand_in_matrix(matrix: Output, about: Output, radius_squared: int, **more: Any) -> None:
    logger.warning("Figure 3 uses the %s, which is not %s.", stand_in.NAME, stand_in.REPLACES)
    write_system(stand_in.matrix(radius_squared), matrix, about, stand_in.NAME, **more)
