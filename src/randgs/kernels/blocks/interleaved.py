"""The format for many products with one matrix: SELL-C-σ (Kreutzer and others, 2014).

Nearby rows of about one length form a group, and each takes one lane of a pack. In compressed
rows, the processor would guess the end of almost every row of a mesh wrongly.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from randgs.kernels import csr
from randgs.kernels.blocks.matrix import BlockMatrix, indices_of
from randgs.kernels.runtime.jit import inline
from randgs.kernels.runtime.simd import PACK_BYTES, gather, lanes, load, scratch, splat, store
from randgs.kernels.runtime.tasks import parallel, share

_WINDOW = 256  # rows, which are sorted by their length
_MOST_SUMS = 6  # rows of a block, whose sums stay in registers
_sums = scratch(_MOST_SUMS)


@dataclass(frozen=True)
class InterleavedMatrix:
    """Lane l of group g holds the row of blocks `rows[g, l]`, unless that lies beyond the `shape`.

    Its blocks are `values[p, :, :, l]`, for p from `starts[g]` on, with zeros after its end. They
    begin at the single columns `columns[p, l]`, and are stored as those of a `BlockMatrix` are.
    """

    rows: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(
        cls, A: BlockMatrix, left: np.ndarray, right: np.ndarray, dtype: np.dtype
    ) -> "InterleavedMatrix":
        """diag(left) A diag(right), for float64 factors, with values of this type."""
        width, lengths = PACK_BYTES // dtype.itemsize, np.diff(A.starts)
        keys = np.pad(lengths, (0, -len(lengths) % _WINDOW)).astype(np.int64) << 32
        keys |= np.arange(len(keys))
        keys.reshape(-1, _WINDOW).sort()
        starts = np.r_[0, (keys[width - 1 :: width] >> 32).cumsum()]
        columns = np.empty((starts[-1], width), np.uint32)
        values = np.empty((starts[-1], *A.values.shape[1:], width), dtype)
        made = cls(keys.astype(np.uint32).reshape(-1, width), starts, columns, values, A.shape)
        block = made._block[0][:1], made._block[1]
        _interleave(*A.division, A.arrays[:3], left, right, made._arrays, block)
        return made

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self._arrays)

    @cached_property
    def _arrays(self) -> tuple:
        return self.rows.reshape(-1), self.starts, self.columns.reshape(-1), self.values.reshape(-1)

    @cached_property
    def _block(self) -> tuple:
        """Its rows and columns. Numba compiles for a tuple's length, so a scalar has no loops."""
        _, wide, tall, _ = self.values.shape
        return (tall,) * math.gcd(tall, _MOST_SUMS), (wide,) * (1 + (wide * tall > 1))

    def compressed(self) -> BlockMatrix:
        """The same matrix, without its blocks of zeros."""
        _, wide, tall, _ = self.values.shape
        packs, lane = np.nonzero(self.values.any(axis=(1, 2)))
        rows = self.rows.repeat(np.diff(self.starts), axis=0)[packs, lane]
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self.shape[0] // tall + 1))
        packs, lane = packs[order], lane[order]
        indices = indices_of(starts), indices_of(self.columns[packs, lane] // wide)
        return BlockMatrix(*indices, self.values[packs, :, :, lane], self.shape[1] // wide)

    def adjoint(self) -> "InterleavedMatrix":
        left, right = map(np.ones, self.shape[::-1])
        return self.of(self.compressed().adjoint(), left, right, self.values.dtype)

    def combine(
        self, factors: tuple, x: np.ndarray, u: np.ndarray, v: np.ndarray, out: np.ndarray
    ) -> None:
        """out = α A x + β u + γ v, for `factors` = (α, β, γ). out may be u or v, but not x.

        They are vectors, or else matrices in C order whose rows are one pack each.
        """
        kernel = _combine if x.ndim == 1 else _combine_packs
        factors = tuple(map(x.dtype.type, factors))
        kernel(*csr.division(self.values.size), self._arrays, self._block, factors, x, (u, v, out))


@inline
def _sides(block: tuple) -> tuple[int, int]:
    return (1, 1) if len(block[1]) == 1 else (block[0][0], block[1][0])


@inline
def _groups_of(part: int, parts: int, starts: np.ndarray) -> range:
    first, last = share(part, parts, starts.size - 1, 1)
    return range(first, last)


@parallel
def _interleave(
    part: int,
    parts: int,
    matrix: tuple,
    left: np.ndarray,
    right: np.ndarray,
    out: tuple,
    block: tuple,
) -> None:
    rows, starts, columns, values = out
    width, (tall, wide) = lanes(values), _sides(block)
    for group in _groups_of(part, parts, starts):
        first, last = starts[group], starts[group + 1]
        columns[first * width : last * width] = 0
        values[first * width * wide * tall : last * width * wide * tall] = 0
        for lane in range(width):
            row = np.int64(rows[group * width + lane])
            if row >= matrix[0].size - 1:
                continue
            for q in range(matrix[0][row], matrix[0][row + 1]):
                p, column = first + q - matrix[0][row], matrix[1][q] * wide
                columns[np.uint64(p * width + lane)] = column
                for j in range(wide):
                    for i in range(tall):
                        value = matrix[2][np.uint64((q * wide + j) * tall + i)]
                        value *= left[np.uint64(row * tall + i)] * right[np.uint64(column + j)]
                        values[np.uint64(((p * wide + j) * tall + i) * width + lane)] = value


@parallel
def _combine(
    part: int, parts: int, matrix: tuple, block: tuple, factors: tuple, x: np.ndarray, others: tuple
) -> None:
    rows, starts, columns, values = matrix
    (alpha, beta, gamma), (u, v, out) = factors, others
    tall, wide = _sides(block)
    width, count, sums = lanes(x), len(block[0]), _sums(x)
    for group in _groups_of(part, parts, starts):
        for top in range(0, tall, count):
            for i in range(count):
                store(sums, i * width, width, splat(0, x))
            for p in range(starts[np.uint64(group)], starts[np.uint64(group + 1)]):
                for j in range(wide):
                    pack, at = gather(x[j:], columns, p * width), (p * wide + j) * tall + top
                    for i in range(count):
                        term = load(values, (at + i) * width, width) * pack
                        store(sums, i * width, width, load(sums, i * width, width) + term)
            for lane in range(width):
                for i in range(count):
                    row = np.uint64(rows[np.uint64(group * width + lane)] * tall + top + i)
                    if row < np.uint64(out.size):
                        out[row] = alpha * sums[i * width + lane] + beta * u[row] + gamma * v[row]


@parallel
def _combine_packs(
    part: int, parts: int, matrix: tuple, block: tuple, factors: tuple, x: np.ndarray, others: tuple
) -> None:
    rows, starts, columns, values = matrix
    u, v, out = others
    alpha, beta, gamma = splat(factors[0], x), splat(factors[1], x), splat(factors[2], x)
    width, (tall, wide) = lanes(x), _sides(block)
    for group in _groups_of(part, parts, starts):
        for lane in range(width):
            row = np.int64(rows[np.uint64(group * width + lane)]) * tall
            for i in range(tall if row < len(out) else 0):
                total = splat(0, x)
                for p in range(starts[np.uint64(group)], starts[np.uint64(group + 1)]):
                    column, term = np.int64(columns[np.uint64(p * width + lane)]), splat(0, x)
                    for j in range(wide):  # a sum of its own, so that blocks need not wait
                        value = values[np.uint64(((p * wide + j) * tall + i) * width + lane)]
                        term = term + load(x, (column + j) * width, width) * splat(value, x)
                    total = total + term
                at = (row + i) * width
                rest = load(u, at, width) * beta + load(v, at, width) * gamma
                store(out, at, width, total * alpha + rest)
