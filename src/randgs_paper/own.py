"""A function from the user's own file, named as `mine.py:function`."""

import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any


class OwnCodeError(Exception):
    """A fault in the user's file. The message starts with the file and the line."""


def is_own(name: str) -> bool:
    return name.rpartition(":")[0].lower().endswith(".py")


class OwnFunction:
    """Calls the function, and turns whatever it raises into an `OwnCodeError`."""

    def __init__(self, name: str, path: str | None = None) -> None:
        """`path` is where the file was found, if not in the working directory."""
        self.file, _, self.name = name.rpartition(":")
        self._path = Path(path or self.file).absolute()
        module = self._guarded(self._load)
        self._function: Any = getattr(module, self.name, None)
        if not callable(self._function):
            raise OwnCodeError(f"{self.file} has no function {self.name}")

    def __call__(self, *arguments: Any) -> Any:
        return self._guarded(self._function, *arguments)

    def takes(self, count: int) -> bool:
        """Whether it can be called with so many arguments."""
        try:
            inspect.signature(self._function).bind(*range(count))
        except (TypeError, ValueError):
            return False
        return True

    def fault(self, text: str) -> OwnCodeError:
        """An error in what the function is or returns, placed at its definition."""
        code = getattr(inspect.unwrap(self._function), "__code__", None)
        is_here = code is not None and code.co_filename == str(self._path)
        line = f", line {code.co_firstlineno}" if code and is_here else ""
        return OwnCodeError(f"{self.file}{line}: {self.name} {text}")

    def array(self, value: Any, name: str, shape: tuple, context: str = "") -> Any:
        """What it returned as `name`, as an array of numbers with this shape."""
        import numpy as np  # most jobs that import this module never need it

        try:
            array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        except ValueError:  # a ragged list
            array = np.array(None)
        if array.dtype.kind not in "biufc":
            raise self.fault(f"returned {type(value).__name__} as {name}, not an array of numbers")
        if array.shape != shape:
            raise self.fault(f"returned {name} of shape {array.shape}{context}; it must be {shape}")
        return array

    def _load(self) -> ModuleType:
        """Without the import system, whose cache could miss an edit."""
        module = ModuleType(f"_own_{self._path.stem}")
        module.__file__, sys.modules[module.__name__] = str(self._path), module
        if (folder := str(self._path.parent)) not in sys.path:
            sys.path.append(folder)  # last, so that the files beside it shadow no package
        exec(compile(self._path.read_bytes(), self._path, "exec"), vars(module))
        return module

    def _guarded(self, function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if frame.filename == str(self._path)]
            place = f", line {own[-1].lineno}, in {own[-1].name}" if own else ""
            raise OwnCodeError(f"{self.file}{place}: {type(error).__name__}: {error}") from error
