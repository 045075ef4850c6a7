"""The checked input of a factorization."""

from typing import Any

import numpy as np

from randgs import validation
from randgs.rows.inner_product import InnerProduct
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space


def tall_problem(
    matrix: Any, inner_product: Any, comm: Any, name: str = "W", dtype: np.dtype | None = None
) -> tuple[np.ndarray, np.dtype, Space]:
    """W as an array, the type to compute in unless given, and the space of its columns."""
    with failing_together(comm):
        array = validation.dense_matrices(name, matrix, batch=False)
        own = validation.floating_type(name, array.dtype)
        dtype = own if dtype is None else dtype
        weight = None if inner_product is None else InnerProduct(inner_product, len(array))
        if weight and weight.matrix.dtype.kind == "c":
            dtype = np.result_type(dtype, np.complex64)
    require_same(comm, columns=array.shape[1], dtype=dtype, weighted=weight is not None)
    space = Space(len(array), comm, weight)
    if array.shape[1] > space.dimension:
        raise ValueError(
            f"{name} has more columns ({array.shape[1]}) than rows ({space.dimension})"
        )
    return array, dtype, space
