"""LAPACK's LU of a band matrix, which beats any sparse factorization on lines, beams and strips."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from randgs.direct.factors import Factors
from randgs.direct.fill import Fill
from randgs.direct.superlu import SingularError, require_full_pattern
from randgs.graph.ordering import places_of, reaches
from randgs.kernels import tall

WIDEST = 110  # diagonals on one side. With more, a supernodal factorization is quicker
_MOST_ENTRIES, _MOST_FILL = 2**23, 16  # a band of more entries must be within this factor of A's


class Band(NamedTuple):
    """The diagonals `below` and `above` the main one, if unknown i stands at `places[i]`."""

    places: np.ndarray
    below: int
    above: int

    @property
    def height(self) -> int:
        """In LAPACK's storage, which has room for what row exchanges add."""
        return 2 * self.below + self.above + 1

    def fill(self, dtype: np.dtype) -> Fill:
        n, entries = len(self.places), len(self.places) * self.height
        return Fill(entries, entries * dtype.itemsize, n * self.below * self.above, "band")


def _positions(A: Any, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each entry: its column, and how far it is below the diagonal."""
    columns = places[A.indices]
    return columns, np.repeat(places, np.diff(A.indptr)) - columns


def narrow_band(A: Any, order: np.ndarray) -> Band | None:
    """That of the CSR matrix A in this order, if it is worth factoring as a band."""
    places = places_of(order)
    if reaches(A, places).max(initial=0) > WIDEST:
        return None
    offsets = _positions(A, places)[1]
    band = Band(places, int(offsets.max(initial=0)), -int(offsets.min(initial=0)))
    is_compact = len(order) * band.height <= max(_MOST_ENTRIES, _MOST_FILL * A.nnz)
    return band if is_compact and max(band.below, band.above) <= WIDEST else None


def factor(A: Any, band: Band) -> Factors:
    """It pivots by rows."""
    places, below, above = band
    columns, offsets = _positions(A, places)
    stored = np.zeros(len(places) * band.height, A.dtype)
    np.add.at(stored, columns * np.intp(band.height) + offsets + below + above, A.data)
    gbtrf, gbtrs = scipy.linalg.get_lapack_funcs(("gbtrf", "gbtrs"), (stored,))
    with tall.single_threaded_blas():
        diagonals = stored.reshape(-1, band.height).T
        factors, pivots, failed = gbtrf(diagonals, below, above, overwrite_ab=True)
    if failed:
        require_full_pattern(A)
        raise SingularError("the matrix is singular: LAPACK met a zero pivot")

    def solve(b: np.ndarray, trans: int = 0) -> np.ndarray:
        ordered = np.empty(b.shape, factors.dtype, "F")
        ordered[places] = b
        with tall.single_threaded_blas():
            return gbtrs(factors, below, above, ordered, pivots, trans, overwrite_b=True)[0][places]

    return Factors.of_solves(solve, partial(solve, trans=2), len(places), A.dtype, stored.nbytes)
