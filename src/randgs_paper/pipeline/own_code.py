"""Find a function that the config names, and digest its code without running it."""

import ast
import difflib
import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.user_files import plain_name, require_file

# With one of these, a function can be reached without being named.
_LOOKUPS = {"globals", "locals", "vars", "eval", "exec", "getattr", "modules"}


def locate(name: str, key: str, folders: Sequence[Path]) -> dict[str, str]:
    """What a job needs to call `file.py:function`. `code` changes when its result may."""
    file, _, function = name.rpartition(":")
    path = require_file(file, key, folders)
    try:
        tree, lines = _parsed(path)
        code = _relevant_code(tree, lines, function) + _imported_code(tree, path.parent, {path})
    except SyntaxError as error:
        place = f"{Path(error.filename or file).name}, line {error.lineno or 1}"
        raise PipelineError(f"{key}: {place}: {error.msg}") from None
    except OSError as error:
        raise PipelineError(f"{key}: {error}") from None
    if not {function, "*", *_LOOKUPS} & (names := set(_names(tree))):
        defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        close = difflib.get_close_matches(function, defined or names, n=1)
        hint = (
            f"did you mean {close[0]}?" if close else f"it defines {', '.join(defined) or 'none'}"
        )
        raise PipelineError(f"{key}: {file} has no function {function}; {hint}")
    return {
        "name": plain_name(name),
        "path": str(path),
        "code": hashlib.sha256(code).hexdigest()[:16],
    }


def _parsed(path: Path) -> tuple[ast.Module, list[bytes]]:
    source = path.read_bytes()
    if b"\0" in source:
        raise SyntaxError("this is not text in UTF-8; save it so", (str(path), 1, 1, ""))
    return ast.parse(source, path), source.splitlines()


def _names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        fields = (getattr(node, field, None) for field in ("id", "name", "asname", "attr"))
        yield from (name for name in fields if isinstance(name, str))


def _relevant_code(tree: ast.Module, lines: list[bytes], function: str) -> bytes:
    """The file without the functions that this one cannot reach, and without empty lines."""
    apart = [n for n in tree.body if isinstance(n, ast.FunctionDef) and not n.decorator_list]
    names = {function, *(name for node in tree.body if node not in apart for name in _names(node))}
    while reached := [node for node in apart if node.name in names or names & _LOOKUPS]:
        names.update(name for node in reached for name in _names(node))
        apart = [node for node in apart if node not in reached]
    skipped = {i for node in apart for i in range(node.lineno, (node.end_lineno or 0) + 1)}
    return b"\n".join(line for i, line in enumerate(lines, 1) if i not in skipped and line.strip())


def _imported_code(tree: ast.Module, folder: Path, seen: set[Path]) -> bytes:
    """The modules and packages beside the file that it imports."""
    code = b""
    for node in ast.walk(tree):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        modules += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
        for top in (folder / module.partition(".")[0] for module in modules):
            for path in [top.with_suffix(".py"), *sorted(top.rglob("*.py"))]:
                if path.is_file() and path not in seen:
                    seen.add(path)
                    code += path.read_bytes() + _imported_code(_parsed(path)[0], folder, seen)
    return code
