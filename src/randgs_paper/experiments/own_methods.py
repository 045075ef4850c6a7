"""A user's method: a step f(Q, w) -> (q, r), or a whole factorization f(W) -> (Q, R)."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from randgs.orthogonalize.lookahead import NextVector
from randgs.orthogonalize.process import Process
from randgs_paper.experiments import guests
from randgs_paper.own import OwnFunction


def is_step(method: OwnFunction) -> bool:
    if not (method.takes(1) or method.takes(2)):
        raise method.fault("must take (Q, w), as a step, or (W), as a whole factorization")
    return not method.takes(1)


@contextmanager
def as_process(method: OwnFunction | None) -> Iterator[dict[str, Any]]:
    """The options with which the library's drivers run this step; none without one."""
    if method is None:
        yield {}
        return
    if not is_step(method):
        raise method.fault("is a whole factorization, but GMRES needs a step f(Q, w) -> (q, r)")
    with guests.hosted(partial(_OwnStep, method)) as options:
        yield options


class _OwnStep(Process):
    def __init__(self, method: OwnFunction, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._method = method

    def step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, bool]:
        basis = self.basis
        basis.flags.writeable = False
        q[:] = w  # the step may overwrite it
        shapes = {"q": w.shape, "r": (self.count + 1,)}
        context = f" for a Q of {self.count} columns"
        q[:], r = _checked(self._method, self._method(basis, q), shapes, self.dtype, context)
        return r.astype(self.double), True


def checked_factors(method: OwnFunction, result: Any, W: np.ndarray) -> list[np.ndarray]:
    """Q and R in W's type."""
    Q, R = _checked(method, result, {"Q": W.shape, "R": (W.shape[1],) * 2}, W.dtype)
    if (abs(np.tril(R, -1)) > 0).any():
        raise method.fault("returned an R that is not upper triangular")
    return [Q, R]


def _checked(
    method: OwnFunction, result: Any, shapes: dict[str, tuple], dtype: np.dtype, context: str = ""
) -> list[np.ndarray]:
    if not isinstance(result, tuple | list) or len(result) != len(shapes):
        found = f"{len(result)} values" if isinstance(result, tuple) else type(result).__name__
        raise method.fault(f"must return the pair ({', '.join(shapes)}), not {found}")
    arrays = [
        method.array(value, name, shape, context)
        for value, (name, shape) in zip(result, shapes.items(), strict=True)
    ]
    if dtype.kind != "c" and any(array.imag.any() for array in arrays if array.dtype.kind == "c"):
        raise method.fault("returned complex numbers for a real input")
    kept = arrays if dtype.kind == "c" else [array.real for array in arrays]
    return [np.asarray(array, dtype, order="F") for array in kept]
