"""A linear system in a file, which the interpreter of any peer can read."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

FOLDER = Path(__file__).resolve().parents[1] / "build" / "systems"
_PARTS = {"data": None, "indices": np.int32, "indptr": np.int32}


@dataclass
class Problem:
    """An expert knows whether A `is_definite`, and has the rigid `modes` of a solid."""

    A: Any
    b: np.ndarray
    mass: Any = None
    modes: np.ndarray | None = None
    is_definite: bool = False

    def is_solved_by(self, x: np.ndarray, rtol: float = 1e-8) -> bool:
        """A peer's own estimate may be a little off, and rounding may keep all above `rtol`."""
        rounding = 1e-15 * np.linalg.norm(abs(self.A) @ abs(x))
        b_norm = np.linalg.norm(self.b)
        return np.linalg.norm(self.b - self.A @ x) <= max(
            5 * rtol * b_norm, min(rounding, 1e-4 * b_norm)
        )


def path_of(name: str, make: Callable[[], Problem]) -> Path:
    """Its file, which is written if it does not exist."""
    if not (path := FOLDER / f"{name}.npz").exists():
        arrays = {key: value for key, value in vars(make()).items() if value is not None}
        for key in {"A", "mass"} & set(arrays):
            (matrix := scipy.sparse.csr_array(arrays.pop(key))).sum_duplicates()
            for part, dtype in _PARTS.items():
                arrays[f"{key}_{part}"] = np.asarray(getattr(matrix, part), dtype)
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.savez(path, **arrays)
    return path


def read(path: Path | str) -> Problem:
    arrays = dict(np.load(path))
    for key in ("A", "mass"):
        if f"{key}_data" in arrays:
            arrays[key] = scipy.sparse.csr_array(
                tuple(arrays.pop(f"{key}_{part}") for part in _PARTS)
            )
    return Problem(**arrays | {"is_definite": bool(arrays["is_definite"])})
