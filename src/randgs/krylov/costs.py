"""What the steps of an iteration cost beside their products, in the units of `Operator.cost`."""

STEP = 110_000  # of its Python
SHORT_CALL = 3e8  # about 50 ms of SciPy's, which are not worth compiling for
STREAMED_BYTE = 0.15  # that is read in order, as a basis is
SCHUR_FORM = 20  # times m³, for an m × m matrix
_NEW_BYTE = 1.5  # of a new basis vector: its sketches and copies


def arnoldi_step(vector_bytes: float, columns: float) -> float:
    """On a basis of so many columns."""
    return STEP + vector_bytes * (_NEW_BYTE + STREAMED_BYTE * columns) + columns**2


def cycles(vector_bytes: float, steps: float, restart: int) -> float:
    """So many steps of GMRES from its start, with deflated restarts."""
    first = min(steps, restart)
    later = arnoldi_step(vector_bytes, restart / 2) + SCHUR_FORM * restart**2
    return first * arnoldi_step(vector_bytes, first / 2) + (steps - first) * later


def recurrence(vector_bytes: float, steps: float) -> float:
    """So many steps of CG or BiCGStab."""
    return steps * (STEP + 12 * vector_bytes * STREAMED_BYTE)
