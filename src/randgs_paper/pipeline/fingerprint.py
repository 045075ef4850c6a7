"""A digest of the code that a module runs, so that a job reruns when that code changes."""

import ast
import hashlib
import importlib.metadata
import importlib.util
from functools import cache
from pathlib import Path
from typing import Any

from randgs.orthogonalize.table import PROCESSES

_OWN_PACKAGES = ("randgs", "randgs_paper")
# The dependencies whose version can change a number or a picture.
_VERSIONED = ("matplotlib", "numba", "numpy", "scipy")

_version = cache(importlib.metadata.version)


@cache
def fingerprint(module: str) -> str:
    """Covers the module's source, every own module that it imports, and library versions."""
    digest = hashlib.sha256()
    for name in sorted(dependencies(module)):
        if source := _source(name):
            digest.update(source.read_bytes())
        elif name in _VERSIONED:
            digest.update(_version(name).encode())
    return digest.hexdigest()[:16]


def dependencies(module: str) -> set[str]:
    """Own modules and foreign packages that `module` reaches, found without importing any."""
    found, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending.extend(_imports(name))
    return found


@cache
def syntax_tree(module: str) -> Any:
    source = _source(module)
    return source and ast.parse(source.read_bytes())


@cache
def _source(module: str) -> Path | None:
    package, *parts = module.split(".")
    spec = importlib.util.find_spec(package) if package in _OWN_PACKAGES else None
    if spec is None or spec.origin is None:
        return None
    stem = Path(spec.origin).parent.joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _imports(module: str) -> list[str]:
    return [_home(base, name) for base, name in _imported(module)]


def _home(base: str, name: str) -> str:
    """The module that defines `base.name`. A package that only passes a name on is skipped."""
    if _source(f"{base}.{name}"):
        return f"{base}.{name}"
    if (source := _source(base)) is None:
        return base.partition(".")[0]
    origins = [origin for origin, passed_on in _imported(base) if passed_on == name]
    return _home(origins[0], name) if origins and source.stem == "__init__" else base


@cache
def _imported(module: str) -> list[tuple[str, str]]:
    """(base, name) for each `from base import name` and `randgs.name`; `import base` has `*`."""
    source = _source(module)
    if source is None:
        return []
    package = module if source.stem == "__init__" else module.rpartition(".")[0]
    return [pair for node in ast.walk(syntax_tree(module)) for pair in _imported_by(node, package)]


def _imported_by(node: ast.AST, package: str) -> list[tuple[str, str]]:
    match node:
        case ast.ImportFrom(module, names, level):
            base = importlib.util.resolve_name("." * level + (module or ""), package)
            return [(base, alias.name) for alias in names]
        case ast.Import(names):
            return [(a.name, "*") for a in names if a.asname or a.name not in _OWN_PACKAGES]
        case ast.Attribute(ast.Name(base), name) if base in _OWN_PACKAGES:
            return [(base, name)]
        case ast.Call(ast.Attribute(ast.Name("pkgutil"), "resolve_name")):  # loads a process
            return [(kind.location.partition(":")[0], "*") for kind in PROCESSES.values()]
    return []
