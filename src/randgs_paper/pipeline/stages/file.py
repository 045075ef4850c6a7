"""Take a user's file as the matrix of GMRES."""

from pathlib import Path

from randgs.io import read_matrix
from randgs_paper.pipeline.systems import write_system


def run(
    matrix: Path, about: Path, path: str, name: str, sha256: str, key: str = "figure3.matrix"
) -> None:
    write_system(read_matrix(path), matrix, about, name, key, source_sha256=sha256)
