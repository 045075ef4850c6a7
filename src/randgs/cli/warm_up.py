"""Small systems whose solves load the kernels that a large one will need."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from numpy.typing import DTypeLike
from scipy import sparse

import randgs


def warm_up_grid(side: int, dtype: DTypeLike, index_dtype: DTypeLike) -> sparse.csr_array:
    """A Laplacian with these types, since each pair of them has kernels of its own."""
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    grid = sparse.csr_array(sparse.kronsum(line, line), dtype=dtype)
    grid.indices, grid.indptr = grid.indices.astype(index_dtype), grid.indptr.astype(index_dtype)
    return grid


def warm_up_solves(side: int, dtype: DTypeLike, index_dtype: DTypeLike) -> Iterator[Callable]:
    """Calls for b and rtol, which take the polynomials, multigrid and a factorization."""
    grid = warm_up_grid(side, dtype, index_dtype)
    waves = grid.copy()
    waves.setdiag(3.9)
    solve: Callable[..., Any] = randgs.solve
    for A, M in ((grid, None), (grid, "ilu0"), (grid, "auto"), (waves, "auto")):
        yield partial(solve, A, M=M)
