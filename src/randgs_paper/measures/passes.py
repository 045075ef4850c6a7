"""Count passes over Q in the running code, by what the routines that read Q are handed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from randgs.kernels import sweeps, tall
from randgs.orthogonalize import mgs, projector


@dataclass
class Traffic:
    """The bytes of finished columns that were read."""

    bytes: int = 0

    def passes(self, column_bytes: int, columns: int) -> float:
        """Per step. One pass reads all earlier columns; the sketches read none of them."""
        return self.bytes / (column_bytes * max(1, columns * (columns - 1) // 2))


@contextmanager
def counting() -> Iterator[Traffic]:
    traffic = Traffic()

    def counted(routine: Callable, part_of_q: Callable) -> Callable:
        def call(*arguments: Any, **options: Any) -> Any:
            traffic.bytes += part_of_q(*arguments).nbytes
            return routine(*arguments, **options)

        return call

    def counted_blas(find: Callable, part_of_q: Callable) -> Callable:
        return lambda name, **options: counted(find(name, **options), part_of_q)

    readers: list[tuple[Any, str, Callable, Callable]] = [
        (sweeps, "subtract", counted, lambda vectors, w, r, *_: vectors[: len(r)]),
        (sweeps, "products", counted, lambda vectors, count, *_: vectors[:count]),
        (tall, "subtract_product", counted, lambda target, Q, small: Q),
        (projector, "get_blas_funcs", counted_blas, lambda alpha, Q, x: Q),
        (mgs, "get_blas_funcs", counted_blas, lambda column, q: column),
    ]
    with ExitStack() as stack:
        for module, name, wrap, part_of_q in readers:
            stack.enter_context(patch.object(module, name, wrap(getattr(module, name), part_of_q)))
        yield traffic
