"""The cost model of the linear solvers and the eigensolvers: nanoseconds, from counts alone.

Only the ratios matter, and those move little between machines. No clock is read, so the same call
makes the same choices everywhere. `benchmarks/unit_costs.py` measures the table.
"""

from dataclasses import dataclass

from randgs.direct.fill import Fill
from randgs.operators.base import Work


@dataclass(frozen=True)
class Costs:
    """On two cores, in real arithmetic."""

    step: float = 22_000  # ns per step of a Krylov method, for its Python
    streamed_byte: float = 0.03  # ns per byte that is read in order, as a basis is
    new_byte: float = 0.3  # ns per byte of a new basis vector: its sketches and copies
    entry: float = 0.2  # ns per entry of a product in compressed rows
    solved_entry: float = 1.2  # ns per entry of a triangular solve
    irregular: float = 2.4  # ns of either on a mesh, per ns on a grid. Slices gain that much less
    sliced_share: float = 0.25  # ns of a product in slices, per ns of one in compressed rows
    slicing: float = 6  # ns per entry, to cut a matrix into slices
    polynomial: float = 1.5e6  # ns to set up a polynomial, whatever its size
    small_eigenproblem: float = 4  # ns per m³, for the Schur form of an m × m matrix
    lu_entry: float = 13  # ns per entry of a sparse LU factorization
    lu_multiplication: float = 0.25  # ns per multiplication in it
    band_entry: float = 7  # ns per stored entry of the LU of a band
    supernodal: float = 8e6  # ns for a supernodal factorization, whatever its size
    analysis: float = 150  # ns per entry of A, for a supernodal factorization's ordering
    supernodal_entry: float = 8  # ns per entry of its factors, in single precision
    supernodal_multiplication: float = 0.005  # ns per multiplication in it
    ilu0: float = 20  # ns per entry of A, to build it
    multigrid: float = 100  # ns per entry of A, to build it and solve with it


COSTS = Costs()


def product(work: Work, is_complex: bool = False) -> float:
    """One application of an operator."""
    real = COSTS.entry * work.entries + COSTS.solved_entry * work.solved_entries
    return (1 + is_complex) * real


def orthogonalization(vector_bytes: float, columns: float) -> float:
    """One Arnoldi step without its product, on a basis of so many columns."""
    basis = vector_bytes * (COSTS.new_byte + COSTS.streamed_byte * columns)
    return COSTS.step + basis + COSTS.entry * columns**2  # the last for the small triangles


def cycles(vector_bytes: float, steps: float, restart: int, step_products: float) -> float:
    """So many steps from the start, with deflated restarts. A step's products have this cost."""
    first = min(steps, restart)
    later = orthogonalization(vector_bytes, restart / 2) + COSTS.small_eigenproblem * restart**2
    basis = first * orthogonalization(vector_bytes, first / 2) + (steps - first) * later
    return basis + steps * step_products


def recurrence(vector_bytes: float, steps: float, step_products: float) -> float:
    """So many steps of CG or BiCGStab."""
    return steps * (COSTS.step + 12 * vector_bytes * COSTS.streamed_byte + step_products)


def factorization(fill: Fill, is_complex: bool = False) -> float:
    """An LU factorization."""
    if fill.kind == "band":
        return (1 + is_complex) * COSTS.band_entry * fill.entries
    if fill.kind == "supernodal":
        work = COSTS.supernodal_multiplication * fill.multiplications * (1 + is_complex)
        real = COSTS.supernodal_entry * fill.entries + work
        return COSTS.supernodal + COSTS.analysis * fill.entries_to_analyse + (1 + is_complex) * real
    real = COSTS.lu_entry * fill.entries + COSTS.lu_multiplication * fill.multiplications
    return (1 + is_complex) * real
