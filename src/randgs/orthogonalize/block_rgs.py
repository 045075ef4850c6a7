"""Block randomized Gram-Schmidt: the same steps for many columns at once, on matrix products."""

import numpy as np

from randgs.kernels import tall, vectors
from randgs.orthogonalize.blindness import MOST_SHRINKAGE
from randgs.orthogonalize.rgs import Randomized
from randgs.orthogonalize.sketched_basis import positive_triangle

_WIDTH = 64
_MOST_DEFECT = 0.2  # of a block's sketch from orthonormality, beyond what chance gives
_PASSES = 2
_HARMLESS_GAIN = 2.0**20


def _spread(sketches: np.ndarray) -> float:
    return float(abs(np.linalg.eigvalsh(sketches.conj().T @ sketches) - 1).max())


class BlockRandomized(Randomized):
    """The block process of Balabanov and Grigori, with randomized Cholesky QR within a block.

    With the safeguard, a block that does not come out well conditioned gets a second pass, and
    is then redone column by column.
    """

    def extend(self, columns: np.ndarray, lagged: bool = False) -> None:
        self.reserve(self.count + columns.shape[1])
        in_place = np.may_share_memory(columns, self.vectors)
        # In place, a block needs a copy to be redone from; that stays under a fifth of the whole.
        # The published process is split alike, since a single block would be Cholesky QR alone.
        is_split = in_place or not self.settings.safeguard
        width = min(_WIDTH, max(1, columns.shape[1] // 5)) if is_split else _WIDTH
        width = self.space.least(width)  # a rank without rows shares no memory
        with tall.single_threaded_blas():
            for first in range(0, columns.shape[1], width):
                block = columns[:, first : first + width]
                if in_place:
                    block = block.copy(order="F")
                if not self._append_block(block):
                    super().extend(block, lagged)

    def _append_block(self, columns: np.ndarray) -> bool:
        i, width, is_guarded = self.count, columns.shape[1], self.settings.safeguard
        self.require_rows(i + width)
        block, solver = self.stage(columns), self.sketched.solver
        inputs = self.sketched.sketch(block)  # 1. P = ΘW
        gains = self._rescale(block, inputs)
        sketches = inputs * gains.astype(self.sketched.dtype)
        r = np.zeros((i + width, width), self.double)
        r[i:] = np.diag(1 / gains)
        for _ in range(_PASSES):
            y = solver.solve_block(sketches, i).astype(self.dtype)  # 2. argmin ‖S Y - P‖
            if i:
                tall.subtract_product(block, self.vectors[:i].T, y)  # 3. Q' = W - Q Y
            remainders = self.sketched.sketch(block)  # 4. S' = ΘQ'
            triangle = self.space.agreed(self._triangle, remainders, sketches)  # 5. S' = S T
            if triangle is None:
                return False
            tall.solve_triangular(block, triangle)  # 7. Q = Q' T⁻¹
            r[:i] += y @ r[i:]
            r[i:] = triangle @ r[i:]
            sketches, norms = self._sketch_with_norms(block)  # 6. S = ΘQ
            if is_guarded and not (norms <= MOST_SHRINKAGE).all():
                return False
            self.require_finite(norms.max(), int(norms.argmax()))
            spread = self.space.agreed(_spread, sketches)
            leak = solver.place_block(sketches, i) - (self.chance_leak(i + width) if i else 0)
            if not is_guarded or max(leak, spread) <= _MOST_DEFECT:
                self.sketched.inputs[i:] = inputs.T
                r = self.space.shared(r)
                self.coefficients += [r[: i + j + 1, j] for j in range(width)]
                self.count += width
                return True
        return False

    def _triangle(self, remainders: np.ndarray, sketches: np.ndarray) -> np.ndarray | None:
        """The R factor of the remainders' sketches, unless next to nothing is left of a column."""
        triangle = positive_triangle(remainders)
        diagonal = triangle.diagonal().real
        if self.settings.safeguard:
            floor = 1e-3 * self.roundoff * np.linalg.norm(sketches, axis=0)
            return triangle.astype(self.dtype) if (diagonal > floor).all() else None
        lost = np.flatnonzero(diagonal < self.normalizer.smallest)
        if lost.size:
            raise ValueError(
                f"the sketch sees nothing new in column {self.count + lost[0]}, "
                "and the block process cannot go on without its safeguard"
            )
        return triangle.astype(self.dtype)

    def _rescale(self, block: np.ndarray, sketches: np.ndarray) -> np.ndarray:
        """Bring very large and very small columns near unit norm. Returns the factors."""
        gains = np.ones(block.shape[1])
        for j, column in enumerate(block.T):
            norm = self.space.small_norm(sketches[:, j])
            self.require_finite(norm, j)
            gain = self.normalizer.unit_gain(norm)
            if not 1 / _HARMLESS_GAIN < gain < _HARMLESS_GAIN:
                gains[j] = gain
                vectors.scale(column, gain)
        return gains

    def _sketch_with_norms(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares, squares = [], []
        for column in block.T:  # both while the column is in cache
            shares.append(self.sketched.own_share(column))
            norm = self.space.local_norm(column)
            squares.append(norm * norm)
        sketches, summed = self.space.sum_each(np.array(shares), np.array(squares))
        return sketches.T, np.sqrt(summed)
