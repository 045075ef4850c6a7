"""Expand a config into the cases and runs that become jobs."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import inf
from pathlib import Path
from typing import Any

from randgs_paper.experiments.run import Run
from randgs_paper.methods.table import LATER_METHODS
from randgs_paper.own import OwnCode, is_own
from randgs_paper.pipeline import inputs, own_code
from randgs_paper.pipeline.config.loading import Config
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.roster import SKETCHES, Finder, Roster

FIGURES = ("figure1", "figure2", "figure3", "figure4")

_INPUTS = {
    "figure1": inputs.figure1_inputs,
    "figure2": inputs.figure2_inputs,
    "figure3": inputs.figure3_inputs,
    "figure4": inputs.figure1_inputs,
    "survey": inputs.survey_inputs,
}
#: The section of the config from which a part takes its runs, if not its own.
_SECTIONS = {"figure4": "figure1", "survey": "figure3"}
_PAPER_SKETCH_SIZES = {1500, 5000}
_SUMMATION_ROWS = 50_000  # with one running sum, the paper's sizes would take hours


@dataclass(frozen=True)
class Case:
    """An input with its m columns or steps."""

    input: inputs.Input
    m: int
    preconditioner: str | None = None  # None for QR
    rhs: dict[str, str] = field(default_factory=dict)  # empty for A·1

    @property
    def name(self) -> str:
        if self.preconditioner is None:
            return self.input.name
        rhs = f"-{inputs.digest(self.rhs)}" if self.rhs else ""
        return f"{self.input.name}-m{self.m}-{self.preconditioner}{rhs}"


class Plan:
    """Each figure's cases and runs, and the same by the names that file paths carry.

    A name depends on nothing but its own values, so a new value leaves other jobs as they are.
    """

    def __init__(
        self, config: Config, folders: Sequence[Path], needed: Collection[str] = FIGURES
    ) -> None:
        """`folders` are searched for files. Faults of parts not `needed` wait for `require`."""
        self.config, self.folders, self._faults = config, folders, dict[str, PipelineError]()
        self._finder = Finder(folders)
        self._rosters = {name: Roster(self._finder) for name in (*FIGURES[:3], "stability")}
        parts = {part: self._planned(part, ([], []), self._part, part, config) for part in _INPUTS}
        self.stability_runs = self._planned("stability", [], self._stability_runs, config)
        #: Each family of the stability plot, with its code if it is the user's.
        self.families = self._planned("stability", {}, self._families, config["stability"])
        self._planned("precision", None, _check_precision, config["precision"])
        for part in needed:
            self.require(part)
        self.survey_cases, self.survey_runs = parts.pop("survey")
        self.cases = {figure: cases for figure, (cases, _) in parts.items()}
        self.runs = {figure: runs for figure, (_, runs) in parts.items()}

        self.cgs_error_case, *self.summation_cases = _study_cases(config)

        every_case = [self.cgs_error_case, *self.summation_cases, *self.survey_cases]
        every_case += [case for cases in self.cases.values() for case in cases]
        self.case = {case.name: case for case in every_case}
        self.source = {case.input.name: case.input for case in every_case}
        #: The figures' own inputs among those.
        self.input = {c.input.name: c.input for cases in self.cases.values() for c in cases}
        self.run = {run_name(run): run for runs in self.runs.values() for run in runs}
        self.picture = {
            name: case
            for figure, cases in self.cases.items()
            for name, case in _pictures(figure, cases).items()
        }

    def require(self, part: str) -> None:
        """Raise what is wrong with the settings of this figure or other target."""
        if part in self._faults:
            raise self._faults[part]

    def own_settings(self, part: str, run: Run) -> dict[str, Any]:
        """What a job needs to find the run's own method and sketch. A label is local to a part."""
        return self._rosters[_SECTIONS.get(part, part)].settings(run)

    def own_families(self) -> list[str]:
        """Those of the figures' runs that have no fixed colour, in the config's order."""
        runs = [run for each in self.runs.values() for run in each]
        return list(dict.fromkeys(run.family for run in runs if not run.in_library))

    def own_digests(self) -> dict[str, str]:
        """Of each own method and sketch in the figures, with its data files."""
        rosters = [self._rosters[figure] for figure in FIGURES[:3]]
        codes = [code for r in rosters for code in (*r.methods.values(), *r.sketches.values())]
        return {code.name: code.code for code in codes if code.path}

    def pictures(self, figure: str) -> list[str]:
        return [name for name in self.picture if name.startswith(figure)]

    def jobs(self, figure: str) -> list[tuple[Case, Run]]:
        """Each run on each input that has its working precision."""
        pairs = product(self.cases[figure], self.runs[figure])
        return [(c, run) for c, run in pairs if c.preconditioner or c.input.dtype == run.dtype]

    def is_sweep(self, figure: str) -> bool:
        """Whether it varies n or m, or k beyond the paper's pair."""
        sizes = {run.sketch_size for run in self.runs[figure] if run.sketch_size}
        return len(self.pictures(figure)) > 1 or (len(sizes) > 1 and sizes != _PAPER_SKETCH_SIZES)

    def _planned(self, part: str, empty: Any, make: Callable, *arguments: Any) -> Any:
        try:
            return make(*arguments)
        except PipelineError as error:
            self._faults.setdefault(part, error)
            return empty

    def _part(self, part: str, config: Config) -> tuple[list[Case], list[Run]]:
        name = _SECTIONS.get(part, part)
        section = config[name] | (config[part] if part == "survey" else {})
        cases = self._cases(part, section)
        runs = self._rosters[name].runs(section, name, arnoldi=name == "figure3")
        for case, run in product(cases, runs):
            _check_sizes(name, case, run, cuts_k=part == "survey")
        extra = self._extra_runs(section, config[part], cases) if part == "figure4" else []
        return cases, list(dict.fromkeys([*runs, *extra]))

    def _cases(self, part: str, section: Config) -> list[Case]:
        rhs = inputs.right_hand_side(section.get("rhs", "ones"), self.folders)
        sources = _INPUTS[part](section, self.folders)
        cases = [Case(source, m, section.get("preconditioner"), rhs) for source, m in sources]
        return list({case.name: case for case in cases}.values())

    def _stability_runs(self, config: Config) -> list[Run]:
        section, roster = config["stability"], self._rosters["stability"]
        n, m = section["n"], section["m"]
        if m >= n:
            raise PipelineError(f"stability.m is {m}, but must be below stability.n = {n}")
        runs = roster.runs(section, "stability")
        for key, entry in _own_entries(config, section) if section["include_own"] else ():
            runs += roster.runs(section | {"method": [entry]}, "stability", key)
        if not runs:
            raise PipelineError("stability.method is empty, and the figures have no own method")
        for run in runs:
            _check_sizes("stability", Case(inputs.Input("stability", {}, n, n * m), m), run)
        return list(dict.fromkeys(runs))

    def _families(self, section: Config) -> dict[str, dict | None]:
        own: dict[str, OwnCode] = {}
        names = self._finder.names(section["matrix"], own, "family", "stability.matrix")
        return {name: own_code.settings(own[name]) if name in own else None for name in names}

    def _extra_runs(self, figure1: Config, figure4: Config, cases: list[Case]) -> list[Run]:
        changes = {
            "method": figure4["extra_method"],
            "precision": ["mixed"],
            "sketch_size": [min(figure1["sketch_size"])],
        }
        runs = self._rosters["figure1"].runs(figure1 | changes, "figure1", "figure4.extra_method")
        for case, run in product(cases, runs):
            try:
                _check_sizes("figure1", case, run)
            except PipelineError as error:
                raise PipelineError(
                    f"{error}; figure4.extra_method uses it, and may be []"
                ) from None
        return runs


def method_name(run: Run) -> str:
    """A label may hold any character, so a folder is named by its digest."""
    is_built_in = run.in_library or run.method in LATER_METHODS
    return run.method if is_built_in else f"own-{inputs.digest(run.method)}"


def run_name(run: Run) -> str:
    parts: list[Any] = [method_name(run)]
    if run.sketch:
        parts += [
            run.precision,
            run.sketch if run.sketch in SKETCHES else inputs.digest(run.sketch),
        ]
    parts += [f"k{run.sketch_size}"] * bool(run.sketch_size)
    parts += [f"seed{run.seed}"] * (run.seed is not None)
    usual = ("float32", "householder", None)
    parts += [each for each in (run.dtype, run.least_squares, run.solver) if each not in usual]
    return "-".join(parts)


def _study_cases(config: Config) -> list[Case]:
    """The paper's inputs at the first n and m: figure 1's, and then both with fewer rows."""

    def case(figure: str, most_rows: float) -> Case:
        sizes = {"n": [min(config[figure]["n"][0], most_rows)], "m": config[figure]["m"][:1]}
        section = config[figure] | sizes | {"matrix": "synthetic", "dtype": ["float32"]}
        return Case(*next(_INPUTS[figure](section, [])))

    return [case("figure1", inf), *(case(figure, _SUMMATION_ROWS) for figure in FIGURES[:2])]


def _pictures(figure: str, cases: list[Case]) -> dict[str, Case]:
    """One for each n and m, whatever the working precisions."""
    sizes = {f"{figure}-n{case.input.rows}-m{case.m}": case for case in cases}
    return {name if i else figure: case for i, (name, case) in enumerate(sizes.items())}


def _own_entries(config: Config, stability: Config) -> list[tuple[str, Any]]:
    """The figures' own methods with their keys. Of those that share a label, the first counts."""
    lists = {f"{figure}.method": config[figure]["method"] for figure in FIGURES[:3]}
    lists["figure4.extra_method"] = config["figure4"]["extra_method"]
    entries, labels = [], _labels(stability["method"])
    for key, listed in lists.items():
        own = [entry for entry in listed if isinstance(entry, dict) or is_own(entry)]
        entries += [(key, entry) for entry in own if not _labels([entry]) & labels]
        labels |= _labels(listed)
    return entries


def _labels(entries: list) -> set[str]:
    return {entry["label"] for entry in entries if isinstance(entry, dict) and "label" in entry}


def _check_precision(section: Config) -> None:
    n, run = min(section["n"]), Run("rgs", sketch_size=section["sketch_size"])
    _check_sizes("precision", Case(inputs.Input("precision", {}, n, 0), section["m"]), run)


def _check_sizes(section: str, case: Case, run: Run, cuts_k: bool = False) -> None:
    rows, k = case.input.rows, run.sketch_size
    is_qr = case.preconditioner is None
    if is_qr and case.m > rows:
        raise PipelineError(f"{section}.m is {case.m}, which is more than the input's {rows} rows")
    if k is None:
        return
    if k < (vectors := case.m if is_qr else case.m + 1):
        raise PipelineError(
            f"{section}.sketch_size is {k}, but must be at least {vectors} "
            f"for {section}.m = {case.m}"
        )
    # The size of a collection matrix is not known until it is fetched.
    if k > rows and case.input.kind != "collection" and not cuts_k:
        raise PipelineError(
            f"{section}.sketch_size is {k}, which is more than the input's {rows} rows"
        )
