"""GMRES on a stored system, for figure 3 and the survey."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import randgs
from randgs.io.reader import read_problem
from randgs_paper.experiments.gmres import VanishingRightHandSide, gmres_curves
from randgs_paper.experiments.run import Outcome, Run
from randgs_paper.own import OwnFunction
from randgs_paper.pipeline.errors import PipelineError


class StoredSystem:
    """`key` names the matrix in messages. `columns` are those that its runs' tables gain."""

    def __init__(self, matrix: Path, preconditioner: str, rhs: dict[str, str], key: str) -> None:
        self.A, self._key = sparse.load_npz(matrix), key
        self._M = self._ilu0() if preconditioner == "ilu0" else None
        self._b = self._right_hand_side(rhs) if rhs else None
        self.columns = {"rhs": rhs.get("name", "ones"), "preconditioner": preconditioner}

    def solve(self, run: Run, steps: int, own: dict[str, str] | None, **options: Any) -> Outcome:
        method = OwnFunction(own["name"], own["path"]) if own else None
        try:
            return gmres_curves(self.A, self._M, run, steps, b=self._b, own=method, **options)
        except VanishingRightHandSide as error:
            raise PipelineError(
                f"{self._key}: {error}. Set figure3.rhs to random, or to a file"
            ) from None
        except ValueError as error:
            raise PipelineError(f"{self._key}: {error}") from None

    def _ilu0(self) -> Any:
        try:
            return randgs.ilu0(self.A)
        except ValueError as error:
            raise PipelineError(
                f"{self._key}: {error}. To run without it, set figure3.preconditioner: none"
            ) from None

    def _right_hand_side(self, rhs: dict[str, str]) -> np.ndarray:
        n = self.A.shape[0]
        if "path" not in rhs:
            return np.random.default_rng(0).standard_normal(n)
        try:
            stored = read_problem(rhs["path"]).as_rhs
        except (OSError, ValueError) as error:
            raise PipelineError(f"figure3.rhs: {error}") from None
        if stored.shape not in ((n,), (n, 1), (1, n)):
            raise PipelineError(
                f"figure3.rhs: {rhs['name']} has the shape {stored.shape}, "
                f"but the matrix needs one vector of {n} entries"
            )
        b = (stored if isinstance(stored, np.ndarray) else stored.toarray()).ravel()
        if not (np.isfinite(b).all() and b.any()):
            raise PipelineError(f"figure3.rhs: {rhs['name']} is zero, or holds NaN or inf")
        return b
