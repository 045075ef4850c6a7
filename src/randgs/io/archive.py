"""Tar archives, as the collection serves them. Members are read in place, never extracted."""

import tarfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, cast

from randgs.io.errors import MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem, read_solution
from randgs.io.streams import bounded

_MOST_MEMBERS = 10_000
_NOTES = (".txt", ".md", ".png", ".pdf", "")


def read(
    stream: IO[bytes], limit: Limit, read_member: Callable[[IO[bytes], str], Problem]
) -> Problem:
    """The archive's matrix, with its right-hand side NAME_b and its solution NAME_x."""
    with tarfile.open(fileobj=bounded(stream, limit), mode="r:") as archive:

        def load(path: PurePosixPath) -> Problem:
            member = cast(IO[bytes], archive.extractfile(files[path]))
            return read_member(bounded(member, limit), str(path))

        def companion(ending: str) -> Matrix | None:
            for path in files:
                if path.parent == main.parent and path.stem == f"{main.stem}_{ending}":
                    return load(path).matrix
            return None

        files = _list_files(archive, limit)
        main = _choose_matrix(list(files))
        problem, rhs, solution = load(main), companion("b"), read_solution(companion, "x")
        return Problem(
            problem.matrix,
            problem.rhs if rhs is None else rhs,
            problem.solution if solution is None else solution,
        )


def _list_files(archive: tarfile.TarFile, limit: Limit) -> dict[PurePosixPath, tarfile.TarInfo]:
    files, total = {}, 0
    for count, member in enumerate(archive):
        total += member.size
        limit.check(total, f"its content up to {member.name!r}")
        if count == _MOST_MEMBERS:
            raise MatrixFileError(f"holds more than {_MOST_MEMBERS} files")
        path = PurePosixPath(member.name)
        if member.isfile() and not path.name.startswith("."):  # macOS adds hidden twins
            files[path] = member
    return files


def _choose_matrix(paths: list[PurePosixPath]) -> PurePosixPath:
    """NAME/NAME.mtx as in the collection, else the one file that no other is the stem of."""
    data = [path for path in paths if path.suffix.lower() not in _NOTES] or paths
    named = [path for path in data if path.stem == path.parent.name]
    companions = tuple(f"{path.stem}_" for path in data)
    candidates = named or [path for path in data if not path.stem.startswith(companions)]
    if not candidates:
        raise MatrixFileError("is an archive without a matrix file")
    if len(candidates) > 1:
        names = ", ".join(repr(str(path)) for path in candidates[:10])
        raise MatrixFileError(f"holds several files ({names}). Unpack it and name one")
    return candidates[0]
