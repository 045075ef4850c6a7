"""What identifies a run, what it yields, and how the tables name its input."""

import re
from dataclasses import dataclass, fields

import pandas as pd

from randgs.orthogonalize.table import PROCESSES, methods_that
from randgs_paper.methods.table import LATER_METHODS

RANDOMIZED_METHODS = methods_that("sketches")
#: The paper's ε*, the accuracy asked of the bound ω̄.
PAPER_EPSILON = 0.05

#: The paper's certificates hold up to this Δ, and below this ω̄.
MOST_DELTA, MOST_OMEGA_BOUND = 0.1, 1.0
#: LAPACK's QR, a baseline that is none of the library's processes.
HOUSEHOLDER = "householder"
#: The paper's `solver` in GMRES.
HESSENBERG = "hessenberg"
#: The `status` of a run that reached its last column.
OK = "ok"
#: How a `status` starts if a fault in own code ended the run, and not the mathematics.
ERROR = "error"

RUN_COLUMNS = ["data", "method", "precision", "sketch", "sketch_size", "seed"]


@dataclass(frozen=True)
class Run:
    """One method with its settings. Those that it does not use are None, as is a solver that
    is not the library's. An own method or sketch goes by its label. `solver` is that of GMRES,
    where None leaves the choice to `gmres_solvers`.
    """

    method: str
    precision: str = "uniform"
    sketch: str | None = None
    sketch_size: int | None = None
    seed: int | None = None
    dtype: str = "float32"
    least_squares: str | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        if self.method in RANDOMIZED_METHODS and self.least_squares is None:
            object.__setattr__(self, "least_squares", "householder")

    @property
    def randomized(self) -> bool:
        return self.method in RANDOMIZED_METHODS or bool(self.sketch or self.sketch_size)

    @property
    def in_library(self) -> bool:
        """Whether it is one of randgs's processes or LAPACK's, and not plain Python."""
        return self.method in PROCESSES or self.method == HOUSEHOLDER

    @property
    def title(self) -> str:
        """The method as a legend spells it."""
        if self.method in PROCESSES:
            return self.method.upper().replace("BLOCK-", "block ").replace("-GRAM", "-Gram")
        if self.method in LATER_METHODS:
            return LATER_METHODS[self.method].title
        return "Householder" if self.method == HOUSEHOLDER else self.method

    @property
    def family(self) -> str:
        """The method, and for one that takes the run's sketch its arithmetic."""
        name = self.title
        if not (self.sketch or self.method in RANDOMIZED_METHODS):
            return name
        if self.dtype == "float64":
            return f"{name} double"
        return f"{name} {'single' if self.precision == 'uniform' else self.precision}"

    @property
    def label(self) -> str:
        """A short name for legends. It leaves out the sketch's kind, the seed and the solver."""
        return f"{self.family}, k = {self.sketch_size}" if self.sketch_size else self.family


@dataclass(frozen=True)
class Outcome:
    """A run's curves (columns iteration, metric, value) and its single numbers by name.

    If `status` says that it ended early, `error` is the exception, if there was one. In GMRES,
    `solver` is the one that was used, and `remark` says what a reader must know of that choice.
    """

    curves: pd.DataFrame
    scalars: dict[str, float]
    status: str = OK
    error: Exception | None = None
    solver: str | None = None
    remark: str = ""


def data_label(name: str, n: int, m: int) -> str:
    """The `data` cell of an input with n rows and m columns (or m steps of GMRES)."""
    return f"{name} n={n} m={m}"


def split_data_label(label: str) -> tuple[str, int, int]:
    """The name, n and m that `data_label` joined."""
    match = re.fullmatch(r"(.*) n=(\d+) m=(\d+)", label, flags=re.DOTALL)
    if match is None:
        raise ValueError(f"the data label {label!r} does not end in 'n=<rows> m=<columns>'")
    return match[1], int(match[2]), int(match[3])


def runs_of(table: pd.DataFrame) -> dict[Run, pd.DataFrame]:
    """A table's rows by process, with all seeds together. Rows without a method are left out."""
    keys = [field.name for field in fields(Run) if field.name in table and field.name != "seed"]
    parts = {}
    for cells, rows in table.groupby(keys, dropna=False, sort=False):
        given = {key: cell for key, cell in zip(keys, cells, strict=True) if pd.notna(cell)}
        if "sketch_size" in given:
            given["sketch_size"] = int(given["sketch_size"])
        if given.get("solver") == HESSENBERG:  # as in a table from before that column
            del given["solver"]
        if given.get("method"):
            parts[Run(**given)] = rows
    return parts


def having(table: pd.DataFrame, column: str, value: str, default: str) -> pd.DataFrame:
    """The rows with this value. A table from before the column existed had only the default."""
    if column in table:
        return table[table[column] == value]
    return table if value == default else table[:0]


def by_seed(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One process's curves of a metric: a row per iteration and a column per seed."""
    return rows[rows["metric"] == metric].pivot(index="iteration", columns="seed", values="value")
