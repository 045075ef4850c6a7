"""Take an input from a user's file or function, or from the SuiteSparse collection."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from randgs.io import CollectionUnavailable, fetch_file, read_matrix
from randgs_paper import signatures
from randgs_paper.own import OwnCode, OwnFunction
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import Output, checksum, write_about
from randgs_paper.pipeline.stages.generated import stand_in_matrix
from randgs_paper.pipeline.systems import write_system

logger = logging.getLogger(__name__)

# The measures square the entries in double precision.
_RANGES = {"float32": (float(np.finfo(np.float32).tiny), np.inf), "float64": (1e-130, 1e130)}


def leading_columns(
    matrix: Output, about: Output, path: str, name: str, sha256: str, m: int, dtype: str
) -> None:
    whole = read_matrix(path)
    if m < whole.shape[1]:
        logger.warning("Using the first %d of %d columns of %s.", m, whole.shape[1], name)
    part = whole[:, :m]
    W = part if isinstance(part, np.ndarray) else part.toarray()
    _write_dense(W, matrix, about, name, dtype, source_sha256=sha256)


def from_function(
    matrix: Output, about: Output, function: dict, n: int, m: int, dtype: str
) -> None:
    own = OwnFunction(OwnCode(**function))
    W = own.array(signatures.ready(own, "matrix")[0](n, m), "a matrix", (n, m))
    _write_dense(W, matrix, about, own.code.name, dtype, code=own.code.code)


def square_file(matrix: Output, about: Output, path: str, name: str, sha256: str, key: str) -> None:
    write_system(read_matrix(path), matrix, about, name, key, source_sha256=sha256)


def collection(
    matrix: Output, about: Output, name: str, fallback: dict | None, attempt: int, key: str
) -> None:
    """`fallback` holds the stand-in's settings; for `attempt` see `pipeline.retry`."""
    try:
        path = fetch_file(name)
        A = read_matrix(path)
    except CollectionUnavailable as error:
        if fallback is None:
            raise PipelineError(
                f"{key}: {error} (only PARSEC/SiO2 has a stand-in, "
                "and only with figure3.allow_stand_in: true)"
            ) from None
        logger.warning("%s", error)
        stand_in_matrix(matrix, about, **fallback, attempt=attempt)
    except (OSError, ValueError) as error:
        raise PipelineError(f"{key}: {error}") from None
    else:
        write_system(A, matrix, about, name, key, source_sha256=checksum(path), attempt=attempt)


def _write_dense(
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
