"""Small file helpers that every stage may import without cost."""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Any

#: Marks the arguments of a stage that are its rule's outputs.
Output = Annotated[Path, "output"]


def checksum(path: Path) -> str:
    """What `sha256sum` prints."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def write_about(about: Path, matrix: Path, name: str, shape: tuple[int, ...], **more: Any) -> None:
    """Describe the input stored in `matrix`. Tables and figures take its name from here."""
    rows, columns = map(int, shape)
    description = {"name": name, "rows": rows, "columns": columns, "sha256": checksum(matrix)}
    write_json(about, description | more)
