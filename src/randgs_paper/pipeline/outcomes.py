"""Store what a run measured."""

import logging
import os
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from randgs_paper.experiments.run import HESSENBERG, OK, Outcome, Run, data_label
from randgs_paper.own import place_of
from randgs_paper.pipeline.files import read_json
from randgs_paper.pipeline.tables import keyed, write_table

logger = logging.getLogger(__name__)


def read_label(about: Path, m: int) -> str:
    """The `data` cell of the input that `about` describes."""
    description = read_json(about)
    return data_label(description["name"], description["rows"], m)


def _tables(outcome: Outcome, data: str, process: dict) -> list[pd.DataFrame]:
    """Its rows of `curves.csv` and of `runs.csv`."""
    logger.info("%s: %s", data, outcome.scalars)
    if outcome.error:
        logger.info("It came from:", exc_info=outcome.error)
    threads = {"threads": os.environ.get("OMP_NUM_THREADS")}  # as Snakemake set it
    tables = outcome.curves, pd.DataFrame([threads | outcome.scalars | {"status": outcome.status}])
    if "preconditioner" in process:  # GMRES
        process = process | {"solver": outcome.solver or process.get("solver") or HESSENBERG}
        tables[1]["remark"] = outcome.remark
    return [keyed(table, data, process) for table in tables]


def _warn(outcomes: dict[Run, Outcome], data: str) -> None:
    """One line for each cause of failure, and for each remark."""
    methods: dict[str, dict[str, None]] = {}
    for run, outcome in outcomes.items():
        if outcome.status != OK:
            methods.setdefault(outcome.status + place_of(outcome.error), {})[run.method] = None
        if outcome.remark:
            methods.setdefault(outcome.remark, {})[run.method] = None
    for cause, names in methods.items():
        logger.warning("%s on %s: %s", ", ".join(names), data, cause)


def write_outcomes(
    outcomes: dict[Run, Outcome], data: str, curves: Path, runs: Path, **system: str
) -> None:
    """Of runs on one input. `system` holds the further columns of GMRES."""
    _warn(outcomes, data)
    tables = [_tables(each, data, asdict(run) | system) for run, each in outcomes.items()]
    for parts, path in zip(zip(*tables, strict=True), (curves, runs), strict=True):
        write_table(pd.concat(parts), path)
