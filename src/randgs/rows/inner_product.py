"""The inner product xᴴBy of a sparse positive definite B."""

import functools
from typing import Any

import numpy as np
import scipy.sparse

from randgs import originals, validation
from randgs.kernels import csr
from randgs.sparse import checked_csr


def not_positive_definite() -> ValueError:
    return ValueError("inner_product is not positive definite")


class InnerProduct:
    """A checked Hermitian matrix B with a positive diagonal."""

    def __init__(self, matrix: Any, n: int) -> None:
        if not (scipy.sparse.issparse(matrix) or isinstance(matrix, np.ndarray)):
            raise TypeError(f"inner_product must be a sparse matrix, not {type(matrix).__name__}")
        if matrix.shape != (n, n):
            raise ValueError(f"inner_product must have shape {(n, n)}, not {matrix.shape}")
        stored = validation.floating_type("inner_product", matrix.dtype)
        if scipy.sparse.issparse(matrix):
            matrix = checked_csr("inner_product", matrix)
        self.matrix = scipy.sparse.csr_array(matrix.astype(validation.double_type(stored)))
        if not np.isfinite(self.matrix.data).all():
            raise validation.NonFiniteError("inner_product holds NaN or inf")
        self.diagonal = self.matrix.diagonal().real
        if (self.diagonal <= 0).any():
            raise not_positive_definite()
        skew = (self.matrix - self.matrix.conj().T).tocoo()
        scales = np.sqrt(self.diagonal)
        allowed = 1e3 * np.finfo(stored).eps * scales[skew.row] * scales[skew.col]
        if (abs(skew.data) > allowed).any():
            raise ValueError("inner_product is not symmetric (Hermitian)")
        self._arrays = csr.arrays(self.matrix)

    def times(self, x: np.ndarray) -> np.ndarray:
        """B x, in x's type."""
        product = np.empty_like(x)
        csr.multiply(self._arrays, x, 1.0, product, 0j if x.dtype.kind == "c" else 0.0)
        return product

    def diagonal_part(self) -> "InnerProduct":
        """The inner product of B's diagonal, which is close to a mass matrix's own."""
        return InnerProduct(scipy.sparse.diags_array(self.diagonal), len(self.diagonal))

    @functools.cached_property
    def root(self) -> Any:
        """A sparse F with FᴴF = B. Unless B is diagonal, that takes a sparse factorization."""
        if self.matrix.nnz == len(self.diagonal):
            return scipy.sparse.diags_array(np.sqrt(self.diagonal), format="csr")
        try:
            factors = originals.splu(
                self.matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )
        except RuntimeError as singular:
            raise not_positive_definite() from singular
        # Without pivoting P B Pᵀ = L U, where U = D Lᴴ.
        pivots = factors.U.diagonal().real
        if (pivots <= 0).any() or (factors.perm_r != factors.perm_c).any():
            raise not_positive_definite()
        return (scipy.sparse.diags_array(pivots**-0.5) @ factors.U[:, factors.perm_c]).tocsr()
