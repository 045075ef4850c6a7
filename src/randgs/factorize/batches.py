"""Stacks of matrices, as `scipy.linalg` takes them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from randgs.originals import SINCE_1_18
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
    if not isinstance(results[0], tuple):
        return _stacked(results, batch)
    stacked = tuple(_stacked(parts, batch) for parts in zip(*results, strict=True))
    return stacked if len(stacked) > 1 or SINCE_1_18 else stacked[0]


def _stacked(parts: Sequence[Any], batch: tuple[int, ...]) -> np.ndarray | None:
    if parts[0] is None and SINCE_1_18:
        return None
    return np.stack(parts).reshape(batch + np.shape(parts[0]))
