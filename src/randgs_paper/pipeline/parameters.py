"""Look the rules' parameters up in the plan. `w` stands for a job's wildcards."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from randgs_paper.experiments.run import PAPER_EPSILON, Run
from randgs_paper.pipeline import paths
from randgs_paper.pipeline.job import encode
from randgs_paper.pipeline.plan import Plan, method_name
from randgs_paper.pipeline.retry import fetch_attempt, holds_stand_in

_DATA = {"cloak": "cloak look-alike", "columns": "your file", "file": "your file"}
_DATA |= {"function": "your function"}


class Parameters:
    """A value that is neither text nor a number comes as JSON."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def of_input(self, key: str) -> Callable[[Any], Any]:
        return lambda w: _plain(self._plan.source[w.source].settings[key])

    def of_case(self, key: str) -> Callable[[Any], Any]:
        return lambda w: _plain(getattr(self._plan.case[w.case], key))

    def attempt(self, w: Any) -> int:
        source = self._plan.source[w.source]
        return fetch_attempt(Path(paths.about(source)), source.settings["name"])

    def process(self, w: Any) -> str:
        """The method, with its precision, sketch, seed and solvers."""
        return encode(asdict(self._plan.run[w.run]))

    def own_code(self, w: Any) -> str:
        case = self._plan.case[w.case]
        figure = "figure2" if case.input.kind == "cloak" else "figure1"
        part = "figure3" if case.preconditioner else figure
        return encode(self._plan.own_settings(part, self._plan.run[w.run]))

    def epsilon(self, w: Any) -> float:
        """A process that has no use for it does not run again when it changes."""
        run = self._plan.run[w.run]
        is_used = run.randomized or not run.in_library
        return self._plan.config["epsilon"] if is_used else PAPER_EPSILON

    def survey_jobs(self, w: Any) -> str:
        return self._jobs("survey", self._plan.survey_runs)

    def stability_jobs(self, w: Any) -> str:
        runs = [run for run in self._plan.stability_runs if method_name(run) == w.method]
        return self._jobs("stability", runs)

    def _jobs(self, part: str, runs: list[Run]) -> str:
        return encode([[asdict(run), self._plan.own_settings(part, run)] for run in runs])

    def own_methods(self, w: Any) -> str:
        """In the config's order, which gives each the same colour in every picture."""
        runs = self._plan.runs.get(w.get("figure"))
        is_plain = runs is not None and all(run.in_library for run in runs)
        return encode([] if is_plain else self._plan.own_families())

    def labels(self, w: Any) -> dict[str, str]:
        """Fixed words only: the report pastes labels into a script without escaping them."""
        source = self._plan.picture[w.figure + w.size].input
        is_stand_in = holds_stand_in(Path(paths.about(source)))
        data = "SiO2 stand-in" if is_stand_in else _DATA.get(source.kind, source.kind)
        return {"figure": w.figure + w.size + w.view, "data": data}


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int) else encode(value)
