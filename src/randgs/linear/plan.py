"""What `choose` is given and returns: the facts of a system, the attempts so far, and a plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from randgs.direct.fill import Fill
from randgs.krylov.progress import SOLVED, Reason
from randgs.krylov.table import ITERATIONS
from randgs.precondition.structure import RowSums

DIRECT = ("single lu", "lu", "shifted lu")  # in the order in which they give way
EXACT = ("lu", "shifted lu")  # no preconditioner could do better than these

_WORDS = {
    "none": "no preconditioner",
    "given": "your preconditioner",
    "scaling": "a diagonal preconditioner",
    "ilu0": "ILU(0)",
    "block ilu0": "ILU(0) of the diagonal blocks",
    "spilu": "SuperLU's incomplete LU",
    "fine spilu": "SuperLU's incomplete LU with more fill",
    "shifted lu": "an LU factorization of a slightly shifted A",
    "lu": "an LU factorization",
    "earlier lu": "the factors of an earlier matrix",
    "earlier multigrid": "the multigrid of an earlier matrix",
    "single lu": "a factorization in single precision",
}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Run this iteration with this preconditioner for `budget` steps, and then choose again.

    With a `degree`, a polynomial is put on top of the preconditioner. Plans are equal if they
    describe the same method.
    """

    iteration: str
    restart: int
    preconditioner: str
    degree: int = 0
    is_single: bool = False  # the polynomial's precision, if that is below the system's
    stays_plain: bool = field(default=False, compare=False)  # a polynomial was too slow
    expected_steps: float = field(default=0, compare=False)  # before these, a plateau says nothing
    budget: float = field(default=0, compare=False)
    reason: str = field(default="", compare=False)

    @property
    def has_basis(self) -> bool:
        return ITERATIONS[self.iteration].has_basis

    def __str__(self) -> str:
        words = f"{self.iteration} with {_WORDS.get(self.preconditioner, self.preconditioner)}"
        if self.degree:
            words += f" and a polynomial of degree {self.degree}"
        return words + " in single precision" * self.is_single


@dataclass(kw_only=True)
class Attempt:
    """A plan, what building its preconditioner showed, and how its iteration has done so far."""

    plan: Plan
    error: Exception | None = None  # why it could not be built
    is_unstable: bool = False  # an incomplete LU that amplifies a random vector
    can_slice: bool = False  # a polynomial on it can run on a sliced copy of A
    nbytes: float = 0.0  # without the polynomial
    product_cost: float = math.nan  # of A and the preconditioner, if that is known
    degree: int = 0  # that the polynomial came to have
    restart: int = 0  # that fitted in memory
    residuals: list[float] = field(default_factory=list)  # at the start and after each step
    outcome: Reason | None = None  # if the iteration has stopped by itself

    @property
    def steps(self) -> int:
        return max(0, len(self.residuals) - 1)

    @property
    def has_failed(self) -> bool:
        return bool(self.error) or self.outcome not in (None, *SOLVED)


@dataclass(frozen=True)
class Earlier:
    """A preconditioner that was built for an earlier matrix, and the costs of a new one.

    The `debt` is what a new one would have saved so far.
    """

    name: str
    build_cost: float
    digit_cost: float
    debt: float = 0.0

    @property
    def alias(self) -> str:
        """Its name in a plan."""
        return f"earlier {self.name.split()[-1]}"


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is known before the first step. Bytes are those of one MPI rank."""

    rows: int
    vector_bytes: float  # of a column of the basis
    memory: float
    preconditioner: str  # the caller's: "auto", "given", "none" or a name
    iterations: tuple[str, ...]  # that suit A, in the order in which they hand over
    restart: int | None = None  # the caller's
    is_adaptive: bool = True  # the caller has fixed neither the restart nor the process
    entries: int = 0  # of A, if they are known
    is_dense: bool = False
    is_irregular: bool = False  # a large sparse A that is no stencil on a grid
    is_complex: bool = False
    is_double: bool = True
    asymmetry: float = math.inf  # the less of ‖A - Aᴴ‖ and ‖A - Aᵀ‖ over ‖A‖, if measured
    missing: tuple[str, ...] = ()  # of the packages pyamg and rslab
    # These three take time, so they are called only when needed.
    row_sums: Callable[[], RowSums] = RowSums
    front: Callable[[], float] = lambda: math.nan  # the width of a breadth-first search
    fill: Callable[[bool], Fill] | None = None  # True asks for the exact size
    tolerance: float = 0.0
    products_left: float = math.inf  # of the caller's limit
    earlier: Earlier | None = None
    previous: Attempt | None = None  # the last one, perhaps for an earlier right-hand side
