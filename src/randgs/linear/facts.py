"""What is known of a system before the first step. The dear facts wait until they are asked for."""

from functools import cached_property
from typing import NamedTuple

from randgs import validation
from randgs.direct.symbolic import SMALL_ROWS
from randgs.graph.ordering import is_stencil
from randgs.krylov.arnoldi import basis_type
from randgs.krylov.iteration import Options
from randgs.operators.symmetry import asymmetry
from randgs.operators.system import System
from randgs.precondition.structure import Structure
from randgs.precondition.table import GIVEN, Recipe

_PREDICTED_ENTRIES = 200_000  # a processor learns the branches and caches the values of fewer
_IRREGULAR = 2.4  # the cost of a product on a mesh, over that on a grid
_MOST_ASYMMETRY = 1e-4  # of the caller's M under CG. Rounding to single precision stays below it


class Earlier(NamedTuple):
    """That of an earlier matrix. The `debt` is what a new one would have saved so far."""

    recipe: Recipe
    build_cost: float
    digit_cost: float
    debt: float = 0.0


class Facts:
    """The caller has `asked` for this preconditioner. Bytes are those of one MPI rank."""

    earlier: Earlier | None = None
    lent: Recipe | None = None  # whose preconditioner for Aᴴ is there to be used

    def __init__(self, system: System, of: Structure, asked: Recipe, options: Options) -> None:
        space, dtype = system.space, system.b.dtype
        matrix = system.A.matrix if space.comm is None else None
        self.structure, self._M = of, system.M
        self.asked = GIVEN if system.M and not asked.build else asked
        self.rows, self.memory, self.restart = space.dimension, options.memory, options.restart
        itemsize = basis_type(options.basis_dtype, dtype).itemsize
        self.vector_bytes = max(1, itemsize * space.dimension // space.ranks)
        self.is_adaptive = options.restart is None and options.settings.method == "auto"
        self.is_complex, self.is_double = dtype.kind == "c", dtype == validation.double_type(dtype)
        self.entries = 0 if matrix is None else max(1, matrix.size)  # if they are known
        self.is_sparse = matrix is not None and system.A.is_sparse
        self.is_large = self.is_sparse and self.rows > SMALL_ROWS
        is_long = self.is_large and self.entries > _PREDICTED_ENTRIES
        self.is_irregular = is_long and not is_stencil(matrix)
        self.slowdown = _IRREGULAR if self.is_irregular else 1.0
        # A small system is left to GMRES, whose full cycle is sure to converge.
        self.may_recur = self.is_adaptive and self.rows > SMALL_ROWS and not options.flexible

    def product_cost(self, cost: float) -> float:
        """For this system, from an operator's own."""
        return cost * self.slowdown * (2 if self.is_complex else 1)

    @property
    def is_diffusion(self) -> bool:
        """Whether multigrid should suit a sparse A."""
        return self.structure.row_sums.is_diffusive and not self.structure.has_flow

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether A and the caller's M both are. That takes two products with each."""
        if self.structure.asymmetry.adjoint:
            return False
        return not self._M or asymmetry(self._M, self.structure.weights).adjoint <= _MOST_ASYMMETRY
