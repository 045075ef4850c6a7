"""Stacks of matrices, as `scipy.linalg` takes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from randgs.rows.ranks import failing_together, require_same


def over_batch(function: Callable[..., Any], comm: Any, *arrays: np.ndarray) -> Any:
    """`function` of the arrays' last two dimensions. The others are broadcast."""
    with failing_together(comm):
        batch = np.broadcast_shapes(*(array.shape[:-2] for array in arrays))
        if 0 in batch:
            raise ValueError(f"a batch of shape {batch} holds no matrix")
    require_same(comm, batch=batch)
    if not batch:
        return function(*arrays)
    stacks = [np.broadcast_to(array, batch + array.shape[-2:]) for array in arrays]
    results = [function(*(stack[index] for stack in stacks)) for index in np.ndindex(batch)]
    listed = (each if isinstance(each, tuple) else (each,) for each in results)
    stacked = [np.stack(parts) for parts in zip(*listed, strict=True)]
    shaped = tuple(each.reshape(batch + each.shape[1:]) for each in stacked)
    return shaped if len(shaped) > 1 else shaped[0]
