"""The experiment of the stability plot."""

import logging
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from randgs_paper.experiments import stability
from randgs_paper.experiments.run import ERROR, Run, data_label
from randgs_paper.experiments.stability import stability_row
from randgs_paper.measures.beyond_double import condition_number
from randgs_paper.own import own_codes
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.tables import keyed, write_table

logger = logging.getLogger(__name__)


def inputs(
    matrices: Output, families: dict, n: int, m: int, dtypes: list[str], points: int
) -> None:
    """`families` has the code for each name that is the user's, and None for the others."""
    stored: dict[str, Any] = {"families": list(families)}
    for (number, family), dtype in product(enumerate(families), dtypes):
        own = own_codes(own=families[family])
        stack = np.array(list(stability.matrices(family, n, m, dtype, points, **own)))
        stored[f"{number} {dtype}"] = stack
        stored[f"{number} {dtype} cond"] = np.array([condition_number(W) for W in stack])
    np.savez(matrices, **stored)


def method(matrices: Path, runs: Output, jobs: list[list[dict]]) -> None:
    """Each of the `jobs` is a process with its own code."""
    tables = []
    with np.load(matrices) as stored:
        for (process, code), (number, family) in product(jobs, enumerate(stored["families"])):
            each, codes = Run(**process), own_codes(**code)
            stack, conds = (stored[f"{number} {each.dtype}{part}"] for part in ("", " cond"))
            rows = [
                {"cond_w": cond} | stability_row(np.asfortranarray(W), each, **codes)
                for W, cond in zip(stack, conds, strict=True)
            ]
            data = data_label(family, *stack.shape[1:])
            tables.append(keyed(pd.DataFrame(rows), data, asdict(each)))
    table = pd.concat(tables)
    # Breakdowns are expected here. An error is more likely a slip in the code.
    if len(errors := table[table["status"].str.startswith(ERROR)]):
        method, status, place = errors.iloc[0][["method", "status", "place"]]
        logger.warning("%s, in %d runs: %s%s", method, len(errors), status, place)
    write_table(table.drop(columns="place"), runs)
