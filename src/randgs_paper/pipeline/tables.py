"""Read and write the pipeline's CSV files."""

from pathlib import Path

import pandas as pd

from randgs_paper.experiments.run import RUN_COLUMNS

_TYPES = {"sketch_size": "Int64", "seed": "Int64"}


def read_table(path: Path) -> pd.DataFrame:
    """Only an empty cell is missing: a name such as `NA` or `2024` stays text."""
    types = _TYPES | {"method": str, "sketch": str}
    return pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], low_memory=False)


def write_table(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    table.to_csv(path, index=False, float_format=f"%.{digits}g", lineterminator="\n")


def keyed(table: pd.DataFrame, data: str, run: dict) -> pd.DataFrame:
    """`table` with the columns that say which input and which run it is from."""
    key = dict.fromkeys(RUN_COLUMNS) | run | {"data": data}
    if key.get("solver") is None:  # only GMRES has one
        key.pop("solver", None)
    later = [column for column in key if column not in RUN_COLUMNS]
    keyed = table.assign(**key)[[*RUN_COLUMNS, *table.columns, *later]]
    return keyed.astype(_TYPES)


def write_labelled(table: pd.DataFrame, data: str, path: Path) -> None:
    write_table(table.assign(data=data)[["data", *table.columns]], path)
