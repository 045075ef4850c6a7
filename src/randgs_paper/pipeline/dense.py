"""Store a user's matrix as the input of QR."""

from pathlib import Path
from typing import Any

import numpy as np

from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import write_about

# The measures square the entries in double precision.
_RANGES = {"float32": (float(np.finfo(np.float32).tiny), np.inf), "float64": (1e-130, 1e130)}


def write_dense(
    W: np.ndarray, matrix: Path, about: Path, name: str, dtype: str, **more: Any
) -> None:
    """Write W in the working precision, and describe it."""
    with np.errstate(over="ignore"):
        stored = np.result_type(dtype, np.complex64) if np.iscomplexobj(W) else dtype
        W = np.asfortranarray(W, dtype=stored)
    largest, (least, most) = np.max([abs(column).max() for column in W.T]), _RANGES[dtype]
    if not least <= largest < most:
        raise PipelineError(
            f"figure1.matrix: the experiment is in {dtype}, where the largest entry "
            f"of {name} is {largest}; scale the matrix, and remove any NaN or inf"
        )
    np.save(matrix, W)
    write_about(about, matrix, name, W.shape, dtype=dtype, **more)
