"""What identifies a run, what it yields, and how the tables name its input."""

import re
from dataclasses import dataclass

import pandas as pd

from randgs.orthogonalize.table import methods_that

RANDOMIZED_METHODS = methods_that("sketches")
#: The paper's ε*, the accuracy asked of the bound ω̄.
PAPER_EPSILON = 0.05

RUN_COLUMNS = ["data", "method", "precision", "sketch", "sketch_size", "seed"]


@dataclass(frozen=True)
class Run:
    """One Gram-Schmidt process. A classical one has no sketch, sketch size or seed."""

    method: str
    precision: str = "uniform"
    sketch: str | None = None
    sketch_size: int | None = None
    seed: int | None = None

    @property
    def randomized(self) -> bool:
        return self.method in RANDOMIZED_METHODS

    @property
    def label(self) -> str:
        """A short name for legends and tables. It leaves out the sketch's kind and seed."""
        name = self.method.upper().replace("BLOCK-", "block ").replace("-GRAM", "-Gram")
        if not self.randomized:
            return name
        precision = "single" if self.precision == "uniform" else self.precision
        return f"{name} {precision}, k = {self.sketch_size}"


@dataclass(frozen=True)
class Outcome:
    """A run's curves (columns iteration, metric, value) and its single numbers by name."""

    curves: pd.DataFrame
    scalars: dict[str, float]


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
    keys = ["method", "precision", "sketch", "sketch_size"]
    parts = {}
    for cells, rows in table.groupby(keys, dropna=False, sort=False):
        method, precision, sketch, size = cells
        if method in RANDOMIZED_METHODS:
            parts[Run(method, precision, sketch, int(size))] = rows
        elif pd.notna(method) and method:
            parts[Run(method)] = rows
    return parts


def by_seed(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """One process's curves of a metric: a row per iteration and a column per seed."""
    return rows[rows["metric"] == metric].pivot(index="iteration", columns="seed", values="value")
