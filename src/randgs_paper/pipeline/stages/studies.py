"""Run the experiments that write one table each."""

from pathlib import Path

import numpy as np
import pandas as pd

from randgs_paper.experiments import cgs_error, precision, summation
from randgs_paper.experiments.studies import STUDIES
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.outcomes import read_label
from randgs_paper.pipeline.tables import write_labelled, write_table


def study(table: Output, name: str) -> None:
    # More digits than the curves have: these values are compared with tight bounds.
    write_table(STUDIES[name](), table, digits=10)


def precision_runs(
    runs: Output, dtype: str, n: list[int], m: int, sketch_size: int, seeds: list[int]
) -> None:
    rows = [row for each in n for row in precision.rows(dtype, each, m, sketch_size, seeds)]
    write_table(pd.DataFrame(rows), runs)


def summation_orders(matrix: Path, about: Path, table: Output) -> None:
    W = np.load(matrix)
    write_labelled(summation.compare(W), read_label(about, W.shape[1]), table)


def cgs_errors(matrix: Path, about: Path, table: Output) -> None:
    W = np.load(matrix)
    write_labelled(cgs_error.compare(W), read_label(about, W.shape[1]), table)
