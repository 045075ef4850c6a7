"""The tall side of Krylov-Schur: Arnoldi on a basis that need not be orthonormal, and its restarts.

`projection.py` decides each move, under MPI on the first rank alone.
"""

from dataclasses import dataclass

import numpy as np

from randgs.eigen.deflation import Deflated, Transform
from randgs.eigen.projection import EigenGoal, Locked, Next, Projection
from randgs.kernels import tall
from randgs.krylov.arnoldi import Arnoldi
from randgs.orthogonalize.settings import Settings
from randgs.rows.space import Space


@dataclass(frozen=True)
class RitzPairs:
    """The converged wanted pairs, best first. Vector j is one of the operator `transforms[j]`."""

    values: np.ndarray
    vectors: np.ndarray
    transforms: list[Transform]
    locked: Locked


class KrylovSchur:
    """One search for the goal's eigenpairs."""

    def __init__(
        self,
        transform: Transform,
        goal: EigenGoal,
        space: Space,
        dtype: np.dtype,
        settings: Settings,
    ) -> None:
        self._goal, self._space = goal, space
        self._transforms = transforms = [transform]  # the last one is in use
        self._arnoldi = Arnoldi(
            lambda x, out, factor: transforms[-1].apply(x, out, factor),
            *(space, dtype, dtype, settings, goal.cycle_length),
            lagged=space.comm is not None,
        )
        self._process = self._arnoldi.process
        self._tiers: list[Deflated] = []  # of the values set aside, largest first
        self._aside = np.empty(0, complex)

    def run(self, start: np.ndarray | None) -> RitzPairs:
        """Iterate from `start`, or from a random vector."""
        space, process = self._space, self._process
        projection = Projection(self._goal, space.dimension, self._aside)
        if start is None:
            projection.has_random_start = True
            process.append(process.random_vector())
        else:
            self._arnoldi.start(start, space.norm(start))
        size = projection.size
        while True:
            columns, cholesky = self._grow(size)
            with tall.single_threaded_blas():
                move = space.agreed(projection.next_move, columns, cholesky)
            if move.mixing is not None:
                process.compress(move.mixing)
            if move.next is Next.END:
                with tall.single_threaded_blas():
                    return self._pairs(space.agreed(projection.locked))
            size = move.size
            if move.next is Next.SET_ASIDE:
                projection = self._set_aside()
                size = projection.size
            if move.next is not Next.CYCLE:
                process.reserve(projection.full_size + 1)
                process.append(process.random_vector())

    def _grow(self, size: int) -> tuple[list[np.ndarray], np.ndarray]:
        """The new columns of H, and the Cholesky factor of QᴴQ."""
        process = self._process
        columns = [self._arnoldi.step(last=j + 1 == size) for j in range(process.count - 1, size)]
        return columns, process.gram_factor()

    def _set_aside(self) -> Projection:
        """Take the newest columns out of the operator, and begin anew without them."""
        process = self._process
        rough = process.vectors[len(self._aside) : process.count]
        self._transforms.append(tier := Deflated(self._transforms[-1], rough, self._space))
        self._tiers.append(tier)
        self._aside = np.concatenate([self._aside, tier.values])
        process.clear()
        for each in self._tiers:
            for u in each.basis:
                process.append(u)
        error = tier.rounding_error(process.random_vector())
        return Projection(self._goal, self._space.dimension, self._aside, error)

    def _pairs(self, locked: Locked) -> RitzPairs:
        process, first = self._process, len(self._aside)
        basis = process.vectors[first : first + len(locked.values)]
        groups = [(tier.inner, tier.basis, tier.coordinates) for tier in self._tiers]
        groups.append((self._transforms[-1], basis, locked.coordinates))
        values = np.concatenate([self._aside, locked.values])
        best = self._space.agreed(self._goal.ranking.order, values)
        best = best[: self._goal.count - locked.missing]
        owners = np.repeat(range(len(groups)), [len(group[1]) for group in groups])
        is_real = self._goal.is_hermitian and not any(group[2].imag.any() for group in groups)
        dtype = basis.dtype if is_real else np.result_type(basis, 1j)
        vectors = np.zeros((self._space.rows, len(best)), dtype, order="F")
        for owner, (_, basis, coordinates) in enumerate(groups):
            places = np.flatnonzero(owners[best] == owner)
            chosen = coordinates[:, best[places] - np.searchsorted(owners, owner)]
            if len(places) == len(best) > 0:
                _combine(basis.T, chosen, vectors)
            elif len(places):
                vectors[:, places] = _combine(basis.T, chosen, vectors[:, places].copy("F"))
        return RitzPairs(values[best], vectors, [groups[i][0] for i in owners[best]], locked)


def _combine(basis: np.ndarray, coordinates: np.ndarray, out: np.ndarray) -> np.ndarray:
    """out = basis coordinates, where `out` holds zeros."""
    if basis.dtype.kind == "c":
        tall.multiply(basis, coordinates, out)
        return out
    tall.multiply(basis, coordinates.real, out.real)
    if coordinates.imag.any():
        tall.multiply(basis, coordinates.imag, out.imag)
    return out
