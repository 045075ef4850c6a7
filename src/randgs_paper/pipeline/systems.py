"""Store the matrix of a linear system."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import write_about


def write_system(
    A: Any, matrix: Path, about: Path, name: str, key: str = "figure3.matrix", **more: Any
) -> None:
    """Write A as a sparse matrix in double precision, and describe it."""
    if A.shape[0] != A.shape[1]:
        raise PipelineError(f"{key} must be square, but {name} has the shape {A.shape}")
    A = sparse.csr_array(A, dtype=np.result_type(A.dtype, np.float64))
    if not np.isfinite(A.data).all():
        raise PipelineError(f"{key}: {name} holds NaN or inf")
    sparse.save_npz(matrix, A, compressed=False)
    write_about(about, matrix, name, A.shape, **more)
