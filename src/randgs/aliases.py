"""The types in public signatures. Protocols stand for classes of packages that may be absent."""

from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class SupportsMatmul(Protocol):
    """A sparse matrix, a `LinearOperator`, a sketch, or the like."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __matmul__(self, x: Any, /) -> Any: ...


class SupportsMatvec(Protocol):
    def matvec(self, x: Any, /) -> Any: ...


class SupportsSolve(Protocol):
    """What `splu` and `spilu` return."""

    def solve(self, b: Any, /) -> Any: ...


class Communicator(Protocol):
    """The part of mpi4py's `Comm` that is used."""

    def Get_rank(self) -> int: ...
    def Get_size(self) -> int: ...
    def allgather(self, value: Any, /) -> list[Any]: ...
    def bcast(self, value: Any, /, root: int = 0) -> Any: ...
    def Allreduce(self, sent: Any, received: Any, /) -> None: ...


Array: TypeAlias = NDArray[np.inexact]
RealArray: TypeAlias = NDArray[np.floating]
ComplexArray: TypeAlias = NDArray[np.complexfloating]
MatrixLike: TypeAlias = ArrayLike | SupportsMatmul
OperatorLike: TypeAlias = MatrixLike | SupportsMatvec | Callable[[NDArray[Any]], ArrayLike]
InverseLike: TypeAlias = OperatorLike | SupportsSolve

SketchLike: TypeAlias = Literal["srht", "gaussian", "rademacher", "sparse-sign"] | SupportsMatmul
Precision: TypeAlias = Literal["mixed", "uniform"]
LeastSquares: TypeAlias = Literal["householder", "richardson", "mgs"]
