"""Expand the config's methods and sketches into runs, and keep the code behind each name."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from randgs.orthogonalize.table import PROCESSES
from randgs_paper.experiments.run import HOUSEHOLDER, Run
from randgs_paper.methods.table import LATER_METHODS
from randgs_paper.own import OwnCode, is_own
from randgs_paper.pipeline import own_code
from randgs_paper.pipeline.config.loading import Config
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.user_files import plain_name
from randgs_paper.problems.families import FAMILIES
from randgs_paper.signatures import BLOCK_SIZE, Form

#: A name, or `use` with a label, data files and parameters.
Entry = str | dict[str, Any]

_NOT_PARAMETERS = ("use", "label", "inputs")
_SKETCH_KEYS = ("precision", "sketch", "sketch_size", "seed")
# The keys of a section that apply to a method, by the values of the run that it asks for.
_SWEPT_FOR = {
    "theta": _SKETCH_KEYS,
    "sketch_size": ["sketch_size"],
    "seed": ["seed"],
    "rng": ["seed"],
}
_BUILT_IN = [*PROCESSES, HOUSEHOLDER, *LATER_METHODS]
#: The built-in sketches. The library's table of them would load Numba.
SKETCHES = ("srht", "gaussian", "rademacher", "sparse-sign")
_TAKEN = {
    "method": {each.lower() for name in _BUILT_IN for each in (name, Run(name).title)},
    "sketch": set(SKETCHES),
    "family": set(FAMILIES),
}


class Finder:
    """Looks each piece of own code up once, however many figures and precisions use it."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders, self._found = folders, dict[tuple, OwnCode]()

    def variants(self, entry: Entry, key: str) -> Iterator[OwnCode]:
        """One for each combination of the values in its lists."""
        keys: dict[str, Any] = entry if isinstance(entry, dict) else {"use": entry}
        use, inputs = keys["use"], keys.get("inputs", [])
        if (identity := (use, *inputs)) not in self._found:
            self._found[identity] = own_code.locate(use, key, self.folders, inputs)
        found = self._found[identity]
        given = {name: value for name, value in keys.items() if name not in _NOT_PARAMETERS}
        # A label stands for the fixed parameters. Without one, they all tell it from others.
        shown = [name for name in given if isinstance(given[name], list) or "label" not in keys]
        lists = [each if isinstance(each, list) else [each] for each in given.values()]
        for values in product(*lists):
            parameters = dict(zip(given, values, strict=True))
            details = ", ".join(f"{name}={parameters[name]}" for name in shown)
            name = keys.get("label", use) + (f" ({details})" if details else "")
            yield replace(found, name=plain_name(name), use=use, parameters=parameters)

    def names(self, entries: list, own: dict[str, OwnCode], role: str, key: str) -> Iterator[str]:
        """Those of sketches or families. The code behind a user's goes into `own`."""
        for entry in entries:
            if isinstance(entry, str) and not is_own(entry):
                yield entry
                continue
            for code in self.variants(entry, key):
                own_code.form(code, role, key)
                yield _enrolled(code, own, role, key)


class Roster:
    """The own methods and sketches of runs that share their inputs, by their names in tables."""

    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self.methods: dict[str, OwnCode] = {}
        self.sketches: dict[str, OwnCode] = {}

    def runs(self, section: Config, name: str, key: str = "", arnoldi: bool = False) -> list[Run]:
        """The runs of the section of this name. `key` names its methods in messages."""
        key = key or f"{name}.method"
        methods = [
            each for entry in section["method"] for each in self._methods(entry, key, arnoldi)
        ]
        uses_sketch = any("sketch" in swept for _, swept in methods)
        entries = section["sketch"] if uses_sketch else []
        kinds = list(self._finder.names(entries, self.sketches, "sketch", f"{name}.sketch"))
        section = section | {"sketch": kinds}
        solvers = [None if each == "auto" else each for each in section.get("solver", ["auto"])]
        if None in solvers and len(solvers) > 1:
            raise PipelineError(f"{name}.solver: auto is one of the others, so list it alone")
        return [
            run
            for dtype, (method, swept), solver in product(section["dtype"], methods, solvers)
            for run in _swept(Run(method, dtype=dtype, solver=solver), swept, section)
        ]

    def settings(self, run: Run) -> dict[str, Any]:
        """What a job needs to find this run's own method and sketch, if it has any."""
        found = {
            "own": self.methods.get(run.method),
            "own_sketch": self.sketches.get(run.sketch or ""),
        }
        return {name: own_code.settings(code) for name, code in found.items() if code}

    def _methods(self, entry: Entry, key: str, arnoldi: bool) -> Iterator[tuple[str, list[str]]]:
        """Each name, with the keys of the section that apply to it."""
        if isinstance(entry, str) and Run(entry).in_library:
            yield entry, [*_SKETCH_KEYS, "least_squares"] if Run(entry).randomized else []
            return
        for code in self._finder.variants(entry, key):
            form = own_code.form(code, "method", key)
            _check_blocks(code, form, key, arnoldi)
            swept = [name for asked in form.asks_for for name in _SWEPT_FOR.get(asked, ())]
            yield _enrolled(code, self.methods, "method", key), swept


def _swept(run: Run, swept: list[str], section: Config) -> Iterator[Run]:
    lists = {key: section[key] for key in ("least_squares", *_SKETCH_KEYS) if key in swept}
    if "precision" in lists and run.dtype == "float64":  # there the two are one and the same
        lists["precision"] = lists["precision"][:1]
    for values in product(*lists.values()):
        yield replace(run, **dict(zip(lists, values, strict=True)))


def _enrolled(code: OwnCode, known: dict[str, OwnCode], role: str, key: str) -> str:
    """Its name, which must mean nothing else."""
    if code.name != code.use and code.name.lower() in _TAKEN[role]:
        raise PipelineError(f"{key}: the label {code.name} is a built-in {role}'s; choose another")
    if known.setdefault(code.name, code) != code:
        raise PipelineError(
            f"{key}: two different entries are named {code.name}; give each a label"
        )
    return code.name


def _check_blocks(code: OwnCode, form: Form, key: str, arnoldi: bool) -> None:
    size = code.parameters.get(BLOCK_SIZE, 1)
    is_used = form.arguments == 2 or code.use in LATER_METHODS
    if is_used and not (isinstance(size, int) and size > 0):
        raise PipelineError(f"{key}.{BLOCK_SIZE} must be a whole number from 1, not {size!r}")
    if arnoldi and (form.arguments == 1 or size > 1):
        kind = "a whole factorization" if form.arguments == 1 else "a block step"
        raise PipelineError(
            f"{key}: {code.name} is {kind}, but GMRES needs a step f(Q, w) -> (q, r)"
        )
