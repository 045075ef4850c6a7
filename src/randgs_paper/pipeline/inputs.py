"""The input matrices that a config asks for."""

import hashlib
import json
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from math import isqrt
from pathlib import Path
from typing import Any

from randgs.io.names import is_collection_name
from randgs_paper.own import is_own
from randgs_paper.pipeline import own_code
from randgs_paper.pipeline.config.loading import Config
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.roster import Finder
from randgs_paper.pipeline.user_files import (
    Facts,
    display_name,
    find_file,
    inspect_file,
    known_checksum,
    require_file,
)
from randgs_paper.problems import cloak, stand_in

_SIO2_NAMES = ("parsec/sio2", "sio2", "1367")
_STAND_IN_ENTRIES_PER_ROW = 76


@dataclass(frozen=True)
class Input:
    """A matrix that one job makes or fetches.

    `name` is its folder and starts with the kind of input. `settings` go to that job. The sizes
    serve the checks and the estimates of memory; a collection matrix gets the stand-in's.
    """

    name: str
    settings: dict[str, Any]
    rows: int
    entries: int
    is_complex: bool = False

    @property
    def kind(self) -> str:
        return self.name.partition("-")[0]

    @property
    def dtype(self) -> str:
        """The precision in which an input of QR is stored."""
        return self.settings.get("dtype", "float32")

    def in_precision(self, dtype: str) -> "Input":
        name = self.name if dtype == "float32" else f"{self.name}-{dtype}"
        return replace(self, name=name, settings=self.settings | {"dtype": dtype})


def figure1_inputs(section: Config, folders: Sequence[Path]) -> Iterator[tuple[Input, int]]:
    """Each input with its number of columns, as in the other functions of this kind."""
    for source, dtype in product(_figure1_sources(section, folders), section["dtype"]):
        yield source.in_precision(dtype), source.settings["m"]


def _figure1_sources(section: Config, folders: Sequence[Path]) -> Iterator[Input]:
    matrix, key = section["matrix"], "figure1.matrix"
    is_function = isinstance(matrix, dict) or is_own(matrix)
    if is_function or matrix.lower() == "synthetic":
        function = {"function": _function(matrix, key, folders)} if is_function else {}
        kind = f"function-{digest(matrix)}" if function else "synthetic"
        for n, m in product(section["n"], section["m"]):
            yield Input(f"{kind}-n{n}-m{m}", function | {"n": n, "m": m}, n, n * m)
        return
    if matrix.lower().endswith(".py"):
        raise PipelineError(f"{key}: name the function too, as in {matrix}:function")
    settings, facts = _user_file(matrix, key, folders)
    for m in (min(m, facts.columns) for m in section["m"]):
        name = f"columns-{digest(settings)}-m{m}"
        yield Input(name, settings | {"m": m}, facts.rows, facts.entries, facts.is_complex)


def _function(matrix: Any, key: str, folders: Sequence[Path]) -> dict[str, Any]:
    code, *others = Finder(folders).variants(matrix, key)
    if others:
        raise PipelineError(f"{key} is one matrix, so each of its keys takes one value")
    return own_code.settings(code)


def figure2_inputs(section: Config, folders: Sequence[Path]) -> Iterator[tuple[Input, int]]:
    seed, layers = section["parameter_seed"], section["varied_layers"]
    for mesh, m in product(map(nearest_mesh, section["n"]), section["m"]):
        settings = {"mesh": asdict(mesh), "m": m, "seed": seed, "varied_layers": layers}
        name = f"cloak-n{mesh.size}-m{m}-seed{seed}{'-outer' * (layers == 'outer')}"
        source = Input(name, settings, mesh.size, mesh.size * m, is_complex=True)
        yield from ((source.in_precision(dtype), m) for dtype in section["dtype"])


def figure3_inputs(section: Config, folders: Sequence[Path]) -> Iterator[tuple[Input, int]]:
    yield from product(_systems(section, "figure3.matrix", folders), section["m"])


def survey_inputs(section: Config, folders: Sequence[Path]) -> Iterator[tuple[Input, int]]:
    """`section` is figure 3's with the survey's keys laid over it. Its first n and m count."""
    key, names = "survey.matrix", set()
    for matrix in section["matrix"]:
        source = _systems(section | {"matrix": matrix}, key, folders)[0]
        if source.kind == "file" and source.settings["name"] in names:
            raise PipelineError(f"{key} lists two files named {source.settings['name']}")
        names.add(source.settings.get("name"))
        yield source, section["m"][0]


def _systems(section: Config, key: str, folders: Sequence[Path]) -> list[Input]:
    matrix = section["matrix"]
    if matrix.lower() == "stand-in":
        return [_stand_in(n) for n in section["n"]]
    if is_collection_name(matrix) and not find_file(matrix, folders):
        return [_collection(section, key)]
    return [_square_file(matrix, key, folders)]


def right_hand_side(rhs: str, folders: Sequence[Path]) -> dict[str, str]:
    """Its settings. The default, A·1, has none."""
    if rhs.lower() in ("ones", "random"):
        return {} if rhs.lower() == "ones" else {"name": "random"}
    path = require_file(rhs, "figure3.rhs (ones, random or a file)", folders)
    return {"path": str(path), "name": display_name(path), "sha256": known_checksum(path)}


def nearest_mesh(n: int) -> cloak.Mesh:
    """The mesh with the proportions of the full one whose size is nearest to n."""
    full = cloak.Mesh()

    def mesh(angular: int) -> cloak.Mesh:
        water = round(angular * full.water_elements / full.angular_elements)
        return cloak.Mesh(max(water, 1), angular)

    candidates = range(1, isqrt(n) + 2)
    above = bisect_left(candidates, n, key=lambda angular: mesh(angular).size) + 1
    return min(mesh(max(above - 1, 1)), mesh(above), key=lambda near: abs(near.size - n))


def _stand_in(n: int) -> Input:
    radius_squared = round(stand_in.FULL_RADIUS_SQUARED * (n / stand_in.PAPER_ROWS) ** (2 / 3))
    settings = {"radius_squared": max(radius_squared, 1)}
    return Input(f"standin-{radius_squared}", settings, n, n * _STAND_IN_ENTRIES_PER_ROW)


def _collection(section: Config, key: str) -> Input:
    is_sio2 = section["matrix"].lower() in _SIO2_NAMES
    name = stand_in.REPLACES if is_sio2 else section["matrix"]
    allowed = is_sio2 and section["allow_stand_in"]
    like = _stand_in(section["n"][0])
    settings = {"name": name, "fallback": like.settings if allowed else None, "key": key}
    return Input(f"collection-{name.replace('/', '.')}", settings, like.rows, like.entries)


def _square_file(name: str, key: str, folders: Sequence[Path]) -> Input:
    settings, facts = _user_file(name, key, folders)
    if facts.rows != facts.columns:
        raise PipelineError(f"{key} must be square, but {name} is {facts.rows} × {facts.columns}")
    folder = f"file-{digest(settings)}"
    return Input(folder, settings | {"key": key}, facts.rows, facts.entries, facts.is_complex)


def _user_file(name: str, key: str, folders: Sequence[Path]) -> tuple[dict[str, Any], Facts]:
    path = require_file(name, key, folders)
    facts = inspect_file(path, key)
    return {"path": str(path), "name": display_name(path), "sha256": facts.sha256}, facts


def digest(settings: Any) -> str:
    """A folder name for a user's file, whose own name may hold any character."""
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:12]
