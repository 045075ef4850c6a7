"""Give each of the paper's claims its verdict."""

from pathlib import Path

from randgs_paper import claims
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.tables import read_table, write_table


def run(curves: list[Path], runs: list[Path], studies: list[Path], table: Output) -> None:
    verdicts = claims.evaluate(
        {path.parent.name: read_table(path) for path in curves},
        {path.parent.name: read_table(path) for path in runs},
        {path.stem: read_table(path) for path in studies},
    )
    write_table(verdicts, table)
