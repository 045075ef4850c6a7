"""Which files each target and each rule needs. `w` stands for a job's wildcards."""

from pathlib import Path
from typing import Any

from randgs_paper.pipeline import memory
from randgs_paper.pipeline.errors import plain_errors
from randgs_paper.pipeline.inputs import Input
from randgs_paper.pipeline.plan import FIGURES, Case, Plan, method_name, run_name

CURVE_FIGURES = FIGURES[:3]
STUDIES = ("theorems", "sketch-kinds", "omega-bound", "arnoldi", "step2", "step4", "costs")
_SURVEY_TABLES = ("claims", "verdicts", "runs")


def _drawn(*pictures: str) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in pictures for suffix in ("png", "pdf")]


#: The targets that are not part of `reproduce-all`.
EXTRAS = {
    "precision": [*_drawn("precision"), "results/precision/runs.csv"],
    "stability": [*_drawn("stability"), "results/stability/runs.csv"],
    "summation": ["results/studies/summation.csv", "results/studies/cgs-error.csv"],
    "survey": [*_drawn("survey"), *(f"results/survey/{name}.csv" for name in _SURVEY_TABLES)],
}


def about(source: Input) -> str:
    return f"results/inputs/{source.name}/about.json"


def of_case(case: Case) -> dict[str, str]:
    matrix = f"matrix.{'npz' if case.preconditioner else 'npy'}"
    return {"matrix": f"results/inputs/{case.input.name}/{matrix}", "about": about(case.input)}


class Files:
    """Asking for a part's files stops the run, before any work, if its settings are impossible."""

    def __init__(self, plan: Plan, available_mb: int) -> None:
        self._plan, self._available_mb = plan, available_mb
        self.results = [path for figure in FIGURES for path in self.products(figure)]
        self.results += [*(f"results/studies/{name}.csv" for name in STUDIES), "results/claims.csv"]
        self.everything = [*self.results, "results/provenance.json"]

    def require(self, part: str) -> None:
        with plain_errors():
            self._plan.require(part)
            memory.check_memory(self._plan, self._available_mb, [part])

    def pictures(self, figure: str) -> list[str]:
        names = self._plan.pictures(figure)
        if figure in CURVE_FIGURES:
            names += [f"{name}-diagnostics" for name in names]
            names += [f"{figure}-sweep"] * self._plan.is_sweep(figure)
        return names + ["cloak"] * (figure == "figure2")

    def products(self, figure: str) -> list[str]:
        tables = ["curves", "runs"] if figure in CURVE_FIGURES else ["runs"]
        return _drawn(*self.pictures(figure)) + [f"results/{figure}/{name}.csv" for name in tables]

    def so_far(self) -> list[str]:
        """What all targets have made. Before the first run, what `reproduce-all` will make."""
        paths = [*self.everything, *(path for each in EXTRAS.values() for path in each)]
        return [path for path in paths if Path(path).exists()] or self.everything

    def first_case(self, figure: str) -> Case:
        self.require(figure)
        return self._plan.cases[figure][0]

    def case(self, w: Any) -> dict[str, str]:
        return of_case(self._plan.case[w.case])

    def plot(self, w: Any) -> dict[str, str]:
        self.require(w.figure)
        table = "curves" if w.figure in CURVE_FIGURES else "runs"
        return {
            "table": f"results/{w.figure}/{table}.csv",
            "runs": f"results/{w.figure}/runs.csv",
            "about": about(self._plan.picture[w.figure + w.size].input),
        }

    def parts(self, w: Any) -> list[str]:
        """Those of the table `results/{figure}/{table}.csv`."""
        plan = self._plan
        self.require(w.figure)
        if w.figure == "precision":
            return [f"results/precision/{each}/runs.csv" for each in plan.config[w.figure]["dtype"]]
        if w.figure == "stability":
            names = dict.fromkeys(map(method_name, plan.stability_runs))
            return [f"results/stability/methods/{name}.csv" for name in names]
        if w.figure == "survey":
            return [f"results/surveyed/{case.name}/{w.table}.csv" for case in plan.survey_cases]
        parts = []
        for case, run in plan.jobs(w.figure):
            if w.table == "curves" and not case.preconditioner:
                parts.append(f"results/inputs/{case.name}/conditioning.csv")
            folder = "gmres" if case.preconditioner else "qr"
            parts.append(f"results/{folder}/{case.name}/{run_name(run)}/{w.table}.csv")
        return list(dict.fromkeys(parts))
