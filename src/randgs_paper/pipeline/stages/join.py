"""Join the tables of a figure's runs, cell for cell, without the cost of importing pandas."""

import csv
import re
from pathlib import Path

from randgs_paper.pipeline.files import Output

# Programs may count the columns of the first release from the left, so later ones stay last.
_LATER = ("dtype", "least_squares", "rhs", "preconditioner")
_LATER_RESULTS = ("loss_of_orthogonality", "omega", "omega_bound", "passes")
_LATEST = ("status", "solver", "remark", "backward_error", "seconds_min", "seconds_max")


def run(parts: list[Path], table: Output, figure: str, pictures: list[str]) -> None:
    """The figure's pictures of sizes and sweeps are removed unless they are in `pictures`."""
    headers, contents = zip(*map(_read, parts), strict=True)
    columns = list(dict.fromkeys(column for header in headers for column in header))
    last = [*_LATER, *_LATER_RESULTS, *(["delta"] if "residual" in columns else []), *_LATEST]
    if "cond_w" in columns:  # the stability table began with all its other columns
        last = ["status"]
    columns.sort(key=lambda column: last.index(column) if column in last else -1)
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(row for rows in contents for row in rows)
    _remove_outdated(figure, pictures)


def _read(part: Path) -> tuple[list[str], list[dict[str, str]]]:
    with part.open(encoding="utf-8", newline="") as file:
        reader = csv.DictReader(file)
        return list(reader.fieldnames or ()), list(reader)


def _remove_outdated(figure: str, kept: list[str]) -> None:
    """They show a table that is gone, and no rule would ever draw them again."""
    for path in Path("figures").glob(f"{figure}-*"):
        is_ours = re.fullmatch(rf"{figure}-(sweep|n\d+-m\d+(-diagnostics)?)\.(png|pdf)", path.name)
        if is_ours and path.stem not in kept:
            path.unlink(missing_ok=True)
