"""Gathering the facts that `choose` decides by."""

from dataclasses import replace

import numpy as np

from randgs import validation
from randgs.direct import supernodal
from randgs.direct.symbolic import SMALL_ROWS
from randgs.graph.ordering import is_stencil
from randgs.krylov.arnoldi import basis_type
from randgs.krylov.iteration import Options
from randgs.krylov.table import ITERATIONS
from randgs.linear.plan import Facts
from randgs.operators.base import Operator
from randgs.operators.symmetry import asymmetry
from randgs.operators.system import System
from randgs.precondition.multigrid import coarsening
from randgs.precondition.structure import RowSums, Structure
from randgs.precondition.table import PRECONDITIONERS

_PREDICTED_ENTRIES = 200_000  # a processor learns the branches and caches the values of fewer
_MOST_ASYMMETRY = 1e-4  # of the caller's M under CG. Rounding to single precision stays below it


def first_facts(system: System, structure: Structure, name: str, options: Options) -> Facts:
    """Those that take no product with an operator. Until it is probed, only GMRES suits it."""
    space, dtype = system.space, system.b.dtype
    matrix = system.A.matrix if space.comm is None else None
    itemsize = basis_type(options.basis_dtype, dtype).itemsize
    vector_bytes = max(1, itemsize * space.dimension // space.ranks)
    if options.restart is None and not options.memory >= 2 * vector_bytes:
        raise ValueError(
            f"memory={options.memory} bytes does not hold two vectors of {vector_bytes} bytes"
        )
    is_adaptive = options.restart is None and options.settings.method == "auto"
    name = "given" if system.M and name not in PRECONDITIONERS else name
    entries = 0 if matrix is None else max(1, matrix.size)
    is_large = matrix is not None and system.A.is_sparse and space.dimension > SMALL_ROWS
    packages = {"pyamg": coarsening, "rslab": supernodal} if name in ("auto", "lu") else {}
    return Facts(
        rows=space.dimension,
        vector_bytes=vector_bytes,
        memory=options.memory,
        preconditioner=name,
        iterations=("GMRES-DR" if is_adaptive else "GMRES",),
        restart=options.restart,
        is_adaptive=is_adaptive,
        entries=entries,
        is_dense=isinstance(matrix, np.ndarray),
        is_irregular=is_large and entries > _PREDICTED_ENTRIES and not is_stencil(matrix),
        is_complex=dtype.kind == "c",
        is_double=dtype == validation.double_type(dtype),
        asymmetry=min(structure.asymmetry) if is_large and name == "auto" else np.inf,
        row_sums=lambda: structure.row_sums if is_large else RowSums(),
        front=lambda: structure.front,
        missing=tuple(each for each in packages if is_large and not packages[each].is_available()),
        fill=None if matrix is None else lambda exact: structure.symbolic.fill(exact),
    )


def with_symmetry(facts: Facts, of: Structure, M: Operator | None, options: Options) -> Facts:
    """With the first iteration of the table that suits A and the caller's M, before GMRES.

    A small system is left to GMRES, whose full cycle is sure to converge.
    """
    if not facts.is_adaptive or options.flexible or facts.rows <= SMALL_ROWS:
        return facts
    is_hermitian = not of.asymmetry.adjoint
    if is_hermitian and M:
        is_hermitian = asymmetry(M, of.weights).adjoint <= _MOST_ASYMMETRY
    first = next(name for name, each in ITERATIONS.items() if is_hermitian >= each.needs_hermitian)
    return replace(facts, iterations=(first, "GMRES-DR"))
