"""Run GMRES on a stored system, and measure every step."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

import randgs
from randgs.io.reader import read_problem
from randgs_paper.experiments.failures import Failure
from randgs_paper.experiments.gmres import VanishingRightHandSide, gmres_curves, not_solved
from randgs_paper.experiments.run import Outcome, Run
from randgs_paper.own import own_codes
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.outcomes import read_label, write_outcomes


def one_run(
    matrix: Path,
    about: Path,
    curves: Output,
    runs: Output,
    process: dict,
    m: int,
    preconditioner: str,
    rhs: dict[str, str],
    own_code: dict,
    epsilon: float,
) -> None:
    system, each = StoredSystem(matrix, preconditioner, rhs, "figure3.matrix"), Run(**process)
    outcome = system.solve(each, m, own_code, epsilon)
    write_outcomes({each: outcome}, read_label(about, m), curves, runs, **system.columns)


def all_runs(
    matrix: Path,
    about: Path,
    curves: Output,
    runs: Output,
    jobs: list[list[dict]],
    m: int,
    preconditioner: str,
    rhs: dict[str, str],
    epsilon: float,
) -> None:
    """Each of the `jobs` is a process with its own code."""
    system = StoredSystem(matrix, preconditioner, rhs)
    codes = {_within(Run(**process), system.A.shape[0]): code for process, code in jobs}
    outcomes = {each: system.solve(each, m, code, epsilon) for each, code in codes.items()}
    write_outcomes(outcomes, read_label(about, m), curves, runs, **system.columns)


def _within(run: Run, rows: int) -> Run:
    """A sketch has at most as many rows as the matrix."""
    return replace(run, sketch_size=run.sketch_size and min(run.sketch_size, rows))


class StoredSystem:
    """`columns` are those that its runs' tables gain.

    A matrix that cannot be run at all is an error that names `key`. Without a key, as in the
    survey, it is each run's `status`, and the other matrices keep their results.
    """

    def __init__(
        self, matrix: Path, preconditioner: str, rhs: dict[str, str], key: str = ""
    ) -> None:
        self.A, self._key = sparse.load_npz(matrix), key
        self._b = self._right_hand_side(rhs) if rhs else None
        self.columns = {"rhs": rhs.get("name", "ones"), "preconditioner": preconditioner}
        self._M, self._refusal = None, None
        try:
            self._M = randgs.ilu0(self.A) if preconditioner == "ilu0" else None
        except ValueError as error:
            advice = "To run without it, set figure3.preconditioner: none"
            self._refusal = self._refused(error, advice)

    def solve(self, run: Run, steps: int, own_code: dict, epsilon: float) -> Outcome:
        codes = own_codes(**own_code)
        try:
            return self._refusal or gmres_curves(
                self.A, self._M, run, steps, epsilon, self._b, **codes
            )
        except VanishingRightHandSide as error:
            return self._refused(error, "Set figure3.rhs to random, or to a file")

    def _refused(self, error: ValueError, advice: str) -> Outcome:
        if self._key:
            raise PipelineError(f"{self._key}: {error}. {advice}") from None
        return not_solved(Failure.raised(error))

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
