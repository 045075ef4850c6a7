"""Checks of arguments that several parts of the library share."""

import numbers
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np

Seed = int | np.random.Generator | np.random.SeedSequence | None
Choice = TypeVar("Choice")


class NonFiniteError(ValueError):
    """A vector holds NaN or inf."""


class UnsuitableError(ValueError):
    """This preconditioner or factorization does not exist for A, though another one may."""


class SparseInputError(TypeError, ValueError):
    """A dense array is needed. Programs written for SciPy expect a ValueError."""


def generator(rng: Seed) -> np.random.Generator:
    """The random state for `rng`. Without one, every call draws the same numbers."""
    return np.random.default_rng(0 if rng is None else rng)


def count(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int. A whole float such as 1e6 passes."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(float(value)) if not isinstance(value, numbers.Integral) else int(value)


def fractions(**values: float) -> None:
    """Refuse a value that is not strictly between 0 and 1."""
    for name, value in values.items():
        if not 0 < value < 1:
            raise ValueError(f"{name} must lie between 0 and 1, not {value}")


def one_of(name: str, value: Any, words: Collection[str]) -> None:
    """Refuse any other value."""
    if not isinstance(value, str) or value not in words:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, words))}, not {value!r}")


def choice(name: str, value: Any, table: Mapping[str, Choice]) -> Choice:
    """The table's entry for `value`."""
    one_of(name, value, table)
    return table[value]


def floating_type(name: str, dtype: Any) -> np.dtype:
    """The one of LAPACK's four types that numbers of `dtype` are computed in."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {dtype}")
    if dtype.char in "fdFD":
        return np.dtype(dtype.char)
    return np.dtype(complex if dtype.kind == "c" else np.float32 if dtype.char == "e" else float)


def single_type(dtype: np.dtype) -> np.dtype:
    """The type of this kind in single precision."""
    return np.dtype("F" if dtype.kind == "c" else "f")


def double_type(dtype: Any) -> np.dtype:
    """float64 or complex128."""
    return np.result_type(dtype, np.float64)


def dense_array(name: str, value: Any) -> np.ndarray:
    """`value` as an array, without a copy where it is one."""
    if hasattr(value, "toarray"):
        raise SparseInputError(
            f"{name} is sparse, but its factors are dense: pass {name}.toarray()"
        )
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    return np.asarray(value)


def dense_matrices(name: str, value: Any, batch: bool = True) -> np.ndarray:
    """`dense_array` for a matrix, or with `batch` a stack of them."""
    array = dense_array(name, value)
    if array.ndim < 2 or (array.ndim > 2 and not batch):
        raise ValueError(f"{name} must have two dimensions, but its shape is {array.shape}")
    return array
