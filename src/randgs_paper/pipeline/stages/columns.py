"""Take the leading columns of a user's file as the input of QR."""

import logging
from pathlib import Path

import numpy as np

from randgs.io import read_matrix
from randgs_paper.pipeline.dense import write_dense

logger = logging.getLogger(__name__)


def run(
    matrix: Path, about: Path, path: str, name: str, sha256: str, m: int, dtype: str = "float32"
) -> None:
    whole = read_matrix(path)
    if m < whole.shape[1]:
        logger.warning("Using the first %d of %d columns of %s.", m, whole.shape[1], name)
    part = whole[:, :m]
    W = part if isinstance(part, np.ndarray) else part.toarray()
    write_dense(W, matrix, about, name, dtype, source_sha256=sha256)
