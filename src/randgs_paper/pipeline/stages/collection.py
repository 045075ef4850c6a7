"""Fetch figure 3's matrix from the SuiteSparse collection, or fall back on the stand-in."""

import logging
from pathlib import Path

from randgs.io import CollectionUnavailable, fetch_file, read_matrix
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import checksum
from randgs_paper.pipeline.stages import standin
from randgs_paper.pipeline.systems import write_system

logger = logging.getLogger(__name__)


def run(
    matrix: Path,
    about: Path,
    name: str,
    fallback: dict | None,
    attempt: int,
    key: str = "figure3.matrix",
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
        standin.run(matrix, about, **fallback, attempt=attempt)
    except (OSError, ValueError) as error:
        raise PipelineError(f"{key}: {error}") from None
    else:
        write_system(A, matrix, about, name, key, source_sha256=checksum(path), attempt=attempt)
