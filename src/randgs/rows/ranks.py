"""Keeping MPI ranks in step when one of them meets an error."""

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any


def sendable(error: Exception | None) -> Exception | None:
    """The error, or its words if it would not survive being sent."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def raise_on_all(comm: Any, error: Exception | None) -> None:
    """Raise on every rank if any rank brings an error. All ranks must call this."""
    errors = comm.allgather(sendable(error))
    if error is not None:
        raise error
    for rank, remote in enumerate(errors):
        if remote is not None:
            remote.add_note(f"raised on rank {rank}")
            raise remote


@contextlib.contextmanager
def failing_together(comm: Any) -> Iterator[None]:
    """An error in the block, which must not communicate, is raised on all ranks."""
    if comm is None:
        yield
        return
    if not hasattr(comm, "allgather"):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    raise_on_all(comm, error)


def require_same(comm: Any, **values: Any) -> None:
    """Ranks that disagree on these would take different paths and wait for each other forever."""
    if comm is None:
        return
    gathered = comm.allgather(values)
    for name in values:
        seen = [each[name] for each in gathered]
        if any(value != seen[0] for value in seen):
            raise ValueError(f"{name} must be the same on all ranks, but is {seen}")
