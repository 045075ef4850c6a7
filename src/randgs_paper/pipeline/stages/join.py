"""Join the tables of a figure's runs, cell for cell, without the cost of importing pandas."""

import csv
from pathlib import Path

# Programs may count the columns of the first release from the left, so later ones stay last.
_LATER = ("dtype", "least_squares", "rhs", "preconditioner")
_LATER_RESULTS = ("loss_of_orthogonality", "omega", "omega_bound", "passes")


def run(parts: list[Path], table: Path) -> None:
    rows = [row for part in parts for row in _read(part)]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    last = [*_LATER, *_LATER_RESULTS, *(["delta"] if "residual" in columns else [])]
    columns.sort(key=lambda column: last.index(column) if column in last else -1)
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _read(part: Path) -> list[dict[str, str]]:
    with part.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
