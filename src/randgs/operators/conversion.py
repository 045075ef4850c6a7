"""From the matrices, operators and functions of users to an `Operator`."""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from randgs import validation
from randgs.kernels import csr, vectors
from randgs.kernels.runtime.plain import with_plain_form
from randgs.operators.base import Function, Operator, Vectors, by_parts
from randgs.sparse import checked_csr


class _Sparse(Operator):
    is_sparse = True

    def __init__(self, name: str, matrix: Any) -> None:
        self.matrix = checked_csr(name, matrix)
        self.dtype, self._arrays = self.matrix.dtype, csr.arrays(self.matrix)
        self.cost = self.matrix.nnz + self.matrix.shape[0]
        _require_finite(name, self._arrays[2])

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self.products += 1
        self._multiply(x, out, factor)

    def _multiply_plainly(self, x: np.ndarray, out: np.ndarray, factor: float) -> None:
        product = self.matrix @ x.astype(np.result_type(x, self.working), copy=False)
        np.multiply(product, factor, out=out, casting="unsafe")

    @with_plain_form(_multiply_plainly, lambda self, *_: self.cost)
    def _multiply(self, x: np.ndarray, out: np.ndarray, factor: float) -> None:
        csr.multiply(self._arrays, x, factor, out, self.working.type(0))

    def adjoint(self) -> Operator:
        return _Sparse("the adjoint", self.matrix.T.conj())


class _Function(Operator):
    """It may overwrite its argument or reuse its result, so both are copied.

    If it `is_strict` and real, it never gets a complex vector.
    """

    def __init__(
        self,
        name: str,
        function: Function,
        dtype: Any,
        is_strict: bool = False,
        adjoint: Function | None = None,
    ) -> None:
        self._name, self.function, self._adjoint = name, function, adjoint
        self._is_strict = is_strict
        self.dtype = None if dtype is None else validation.floating_type(name, dtype)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self.products += 1
        try:
            product = self._checked(np.asarray(self._call(x)), out)
        except Exception as error:
            self.space.fail(error)
            product = np.zeros_like(out)
        if factor == 1.0:
            out[:] = product
        else:
            np.multiply(product, factor, out=out, casting="unsafe")

    def adjoint(self) -> Operator:
        if self._adjoint is None:
            return super().adjoint()
        other = type(self)(self._name, self._adjoint, self.dtype, self._is_strict, self.function)
        other.cost, other.nbytes, other.has_blocks = self.cost, self.nbytes, self.has_blocks
        return other

    def _call(self, x: np.ndarray) -> Any:
        is_mixed = self.working.kind == "c" and self.dtype is not None and self.dtype.kind != "c"
        if not (is_mixed and self._is_strict):
            try:
                return self.function(x.astype(self.working))
            except TypeError:  # a real solver, such as SuperLU's, may refuse complex vectors
                if not is_mixed:
                    raise
        return by_parts(self.function, x.astype(self.working))

    def _checked(self, product: np.ndarray, out: np.ndarray) -> np.ndarray:
        if product.size != out.size:
            raise ValueError(
                f"{self._name} returned shape {product.shape} for a vector of {out.size}"
            )
        if product.dtype.kind == "c" and out.dtype.kind != "c":
            raise TypeError(f"{self._name} returned complex values, but its dtype is not complex")
        return product.reshape(-1)


def _require_finite(name: str, values: np.ndarray) -> None:
    # The sum of squares is the quick test, but large finite entries can overflow it.
    if not math.isfinite(vectors.square(values.ravel("K"))) and not np.isfinite(values).all():
        raise validation.NonFiniteError(f"{name} holds NaN or inf")


def _dense(name: str, matrix: np.ndarray) -> Operator:
    matrix = matrix.astype(validation.floating_type(name, matrix.dtype), copy=False)
    _require_finite(name, matrix)
    operator = _Function(
        name, matrix.__matmul__, matrix.dtype, True, lambda x: (x.conj() @ matrix).conj()
    )
    operator.matrix = matrix
    return operator


class _Solve(_Function):
    """Its function also takes a matrix of columns."""

    def apply_block(self, vectors: Vectors) -> Vectors:
        return self._call(np.transpose(vectors)).T


def as_solve(name: str, solve: Function, adjoint: Function | None, dtype: np.dtype) -> Operator:
    """Wrap the two solves of a factorization, which take no wider type than its own `dtype`."""

    def in_any_precision(function: Function, b: np.ndarray) -> np.ndarray:
        if np.can_cast(b.dtype, dtype):
            return function(b)
        size = abs(b).max(initial=0) or 1.0  # b may lie outside single precision's range
        return size * function((b / size).astype(dtype)).astype(np.result_type(b, dtype))

    adjoint = adjoint and partial(in_any_precision, adjoint)
    return _Solve(name, partial(in_any_precision, solve), dtype, True, adjoint)


def _petsc(name: str, operator: Any) -> Operator:
    """A petsc4py Mat or PC. PETSc does the communication."""
    source, target = _petsc_matrix(operator).createVecs()
    product = operator.mult if hasattr(operator, "mult") else operator.apply

    def multiply(x: np.ndarray) -> np.ndarray:
        source.array[:] = x
        product(source, target)
        return target.array_r.copy()

    return _Function(name, multiply, source.array_r.dtype, is_strict=True)


def _is_petsc(operator: Any) -> bool:
    return type(operator).__module__.startswith("petsc4py")


def _petsc_matrix(operator: Any) -> Any:
    return operator if hasattr(operator, "mult") else operator.getOperators()[0]


def _normalized(operator: Any) -> Any:
    if hasattr(operator, "to_scipy_sparse"):  # pydata/sparse
        return operator.to_scipy_sparse()
    if isinstance(operator, np.ndarray | list | tuple):
        return np.atleast_2d(np.asarray(operator))
    return operator


def local_shape(operator: Any) -> tuple[int, ...] | None:
    """The shape of this rank's block, or None for a bare function."""
    operator = _normalized(operator)
    if _is_petsc(operator):
        return tuple(_petsc_matrix(operator).getLocalSize())
    shape = getattr(operator, "shape", None)
    return None if shape is None else tuple(map(int, shape))


def check_square(name: str, operator: Any) -> None:
    shape = local_shape(operator)
    if shape is not None and len(shape) != 2:
        raise ValueError(f"{name} must be square: expected 2-D, but its shape is {shape}")
    if shape is not None and shape[0] != shape[1]:
        raise ValueError(f"{name} must be square, but its shape is {shape}")


def check_shape(name: str, operator: Any, rows: int) -> None:
    """Refuse an operator that does not map `rows` rows to as many."""
    check_square(name, operator)
    shape = local_shape(operator)
    if shape not in (None, (rows, rows)):
        raise ValueError(f"{name} has shape {shape}, which does not fit vectors of length {rows}")


def as_operator(name: str, operator: Any) -> Operator:
    """Wrap a dense or sparse matrix, anything with `matvec`, a function, or a PETSc Mat or PC."""
    operator = _normalized(operator)
    if isinstance(operator, Operator):
        return operator
    if hasattr(operator, "_as_operator"):  # the result of `ilu0`
        return operator._as_operator()
    if scipy.sparse.issparse(operator):
        return _Sparse(name, operator)
    if isinstance(operator, np.ndarray):
        return _dense(name, operator)
    if _is_petsc(operator):
        return _petsc(name, operator)
    function = getattr(operator, "matvec", operator)
    if not callable(function):
        kind = type(operator).__name__
        raise TypeError(f"{name} must be a matrix, a LinearOperator or a function, not {kind}")
    adjoint = getattr(operator, "rmatvec", None)
    return _Function(name, function, getattr(operator, "dtype", None), adjoint=adjoint)


def bound_like(name: str, operator: Any, like: Operator) -> Operator:
    """`as_operator`, in the space and the type of another."""
    return as_operator(name, operator).bind(like.space, like.working)


def result_type(operator: Operator, x: np.ndarray) -> np.dtype:
    """That of a function which has not declared its type, from one call."""
    assert isinstance(operator, _Function)
    return np.asarray(operator.function(x.copy())).dtype


def checked_entries(purpose: str, A: Any) -> Any:
    """A square, finite A of a floating type, as a CSR array that may share its memory."""
    given = A if scipy.sparse.issparse(A) else np.asarray(A)
    if given.dtype == object:
        raise TypeError(f"{purpose} needs the entries of A: pass a sparse or dense matrix")
    if given.ndim != 2:
        raise ValueError(f"A must be square, but its shape is {given.shape}")
    check_square("A", given)
    return scipy.sparse.csr_array(as_operator("A", given).matrix)


def as_inverse(name: str, operator: Any) -> Operator:
    """`as_operator` for an inverse, which may also be a factorization with `solve` and `shape`."""
    is_factorization = hasattr(operator, "solve") and hasattr(operator, "shape")
    if is_factorization and not callable(getattr(operator, "matvec", operator)):
        dtype = np.asarray(operator.solve(np.zeros(operator.shape[0], np.float32))).dtype
        return as_solve(name, operator.solve, lambda b: operator.solve(b, trans="H"), dtype)
    return as_operator(name, operator)
