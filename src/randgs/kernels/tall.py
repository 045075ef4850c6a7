"""Matrix products on tall Fortran-ordered arrays.

BLAS threads a tall, thin product poorly. Here each thread takes its own rows and calls a
single-threaded BLAS on one tile after another, which also keeps a tile in cache between two calls.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from randgs.kernels import blas
from randgs.kernels.panel import mixing, triangular_pass
from randgs.kernels.runtime.blas_limit import single_threaded_blas
from randgs.kernels.runtime.team import map_in_threads, thread_count

_FEWEST_TILE_ROWS = 4096  # more for a narrow array, so that Python's share stays small
_TILE_ENTRIES = 1 << 18
_MOST_PARTS = 32
_SMALLEST_THREADED_BYTES = 1 << 20


def over_tiles(tall: np.ndarray, work: Callable[[slice], np.ndarray | None]) -> Any:
    """Call `work(rows)` for every tile of rows. Results are added up in a fixed order."""
    height = max(_FEWEST_TILE_ROWS, _TILE_ENTRIES // max(1, tall.shape[1]) // 64 * 64)
    tiles = [slice(start, start + height) for start in range(0, len(tall), height)]
    parts = min(len(tiles), _MOST_PARTS)

    def add(results: Iterator[np.ndarray | None]) -> Any:
        wide = (each.astype(np.result_type(each, float)) for each in results if each is not None)
        return sum(wide, np.zeros(()))

    def run_part(part: int) -> Any:
        own = tiles[len(tiles) * part // parts : len(tiles) * (part + 1) // parts]
        with single_threaded_blas():  # MKL and OpenMP count for each thread of the pool
            return add(map(work, own))

    with single_threaded_blas():
        if thread_count() == 1 or parts < 2 or tall.nbytes < _SMALLEST_THREADED_BYTES:
            return add(map(run_part, range(parts)))
        with closing(map_in_threads(run_part, range(parts))) as results:
            return add(results)


def copy(source: np.ndarray, target: np.ndarray) -> None:
    """target = source, by tiles, so that a change of order stays in cache."""
    over_tiles(target, lambda rows: np.copyto(target[rows], source[rows], casting="same_kind"))


def subtract_product(target: np.ndarray, tall: np.ndarray, small: np.ndarray) -> None:
    """target -= tall small."""
    small = np.asfortranarray(small, tall.dtype)
    over_tiles(tall, lambda rows: blas.gemm(-1, tall[rows], small, 1, target[rows]))


def multiply(tall: np.ndarray, small: np.ndarray, target: np.ndarray) -> None:
    """target = tall small, where `target` may be columns of `tall`."""
    small = np.asfortranarray(small, tall.dtype)
    is_real = tall.dtype.kind == "f"
    if (
        is_real
        and target.size
        and target.dtype == tall.dtype
        and triangular_pass.suits_product(tall, target)
    ):
        mixing.multiply(tall, small, target)
        return

    def work(rows: slice) -> None:
        product = np.empty(target[rows].shape, tall.dtype, order="F")
        blas.gemm(1, tall[rows], small, 0, product)
        target[rows] = product

    over_tiles(tall, work)


def transform(
    source: np.ndarray,
    upper: np.ndarray | None = None,
    *,
    solve: bool = False,
    minus: np.ndarray | None = None,
    out: np.ndarray | None = None,
    gram: bool = False,
    dtype: np.dtype | None = None,
) -> Any:
    """X = source upper - minus, in one pass. With `solve` it is source upper⁻¹, backward stable.

    X is computed in `dtype`, by default the source's, and goes to `out`, which may be the source.
    With `gram`, XᴴX is returned, summed in double precision from a few dozen terms on.
    """
    dtype = source.dtype if dtype is None else dtype
    triangle = np.asfortranarray(np.empty((0, 0)) if upper is None else upper, dtype)
    suits = triangular_pass.suits if solve or gram else triangular_pass.suits_product
    if (
        suits(source, minus, out)
        and source.dtype.kind == dtype.kind
        and (minus is None or minus.dtype == source.dtype)
        and not (solve and triangle.diagonal().imag.any())
    ):
        half = triangular_pass.transform(source, triangle, solve, minus, out, gram)
        return _hermitian(half) if gram else None

    def work(rows: slice) -> np.ndarray | None:
        tile = source[rows].astype(dtype, order="F")
        if triangle.size:
            (blas.trsm if solve else blas.trmm)(tile, triangle)
        if minus is not None:
            tile -= minus[rows]
        if out is not None:
            out[rows] = tile
        return _upper_gram(tile) if gram else None

    return _summed_gram(source, work) if gram else over_tiles(source, work)


def multiply_triangular(tall: np.ndarray, upper: np.ndarray) -> None:
    """tall = tall upper."""
    transform(tall, upper, out=tall)


def solve_triangular(tall: np.ndarray, upper: np.ndarray) -> None:
    """tall = tall upper⁻¹, backward stable whatever the condition of `upper`."""
    transform(tall, upper, solve=True, out=tall)


def gram(tall: np.ndarray) -> np.ndarray:
    """tallᴴ tall on BLAS, for a matrix too small to be worth compiling `transform` for."""
    return _summed_gram(tall, lambda rows: _upper_gram(tall[rows]))


def _upper_gram(tile: np.ndarray) -> np.ndarray:
    # In double: BLAS adds hundreds of terms in a row, and the roundings of equal ones add up.
    tile = tile.astype(np.result_type(tile, float), order="K", copy=False)
    upper = np.zeros((tile.shape[1], tile.shape[1]), tile.dtype, order="F")
    blas.gram(tile, upper)
    return upper


def _summed_gram(tall: np.ndarray, share: Callable[[slice], np.ndarray | None]) -> np.ndarray:
    zeros = np.zeros((tall.shape[1], tall.shape[1]), np.result_type(tall, float))
    return _hermitian(zeros + over_tiles(tall, share))


def _hermitian(upper: np.ndarray) -> np.ndarray:
    return upper + np.triu(upper, 1).conj().T
