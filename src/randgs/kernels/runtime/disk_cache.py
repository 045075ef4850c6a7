"""A disk cache of compiled kernels whose faults cost only a compilation.

Numba's own files have no checksum, so damaged machine code is run. And they are numbered through an
index, so two processes that compile at once can file one signature's code under another's.
Numba also passes over a folder that it cannot write to, such as that of a read-only install.
"""

import contextlib
import hashlib
import inspect
import itertools
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from pickle import loads
from typing import Any

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _for_reading(locator: Any) -> Any:
    """The same kind of folder, without the demand that it be writable."""
    return type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})


_LOCATORS = CompileResultCacheImpl._locator_classes
_READING_LOCATORS = [_for_reading(locator) for locator in _LOCATORS]


def _read_only_folders(function: Callable[..., Any]) -> Iterator[Path]:
    source = inspect.getfile(function)
    for writing, reading in zip(_LOCATORS, _READING_LOCATORS, strict=True):
        found = reading.from_function(function, source)
        exists = found and os.access(found.get_cache_path(), os.R_OK)  # the probe would make it
        if exists and not writing.from_function(function, source):
            yield Path(found.get_cache_path())


class _Files:
    """One file for each signature, named after its key: a checksum, then the pickled code."""

    def __init__(self, folder: str, stem: str, function: Callable[..., Any]) -> None:
        self._folder, self._stem, self._function = Path(folder), stem, function
        # Not the file's time, as in older Numba: building an image rounds or resets it.
        self._source_stamp = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).digest()

    def _path(self, key: object) -> Path:
        identity = repr((key, numba.__version__, llvmlite.__version__))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        return self._folder / f"{self._stem}.{digest}.nbc"

    def _checksum(self, path: Path, code: bytes) -> bytes:
        """It also fails for a sound file of another kernel, or of an older source."""
        return hashlib.sha256(repr((path.name, self._source_stamp)).encode() + code).digest()

    def load(self, key: object) -> Any:
        path = self._path(key)
        others = (folder / path.name for folder in _read_only_folders(self._function))
        return next(filter(None, map(self._read, itertools.chain([path], others))), None)

    def _read(self, path: Path) -> Any:
        try:
            content = path.read_bytes() if path.is_file() else b""
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return loads(code) if checksum == self._checksum(path, code) else None

    def save(self, key: object, compiled: object) -> None:
        path, code = self._path(key), dumps(compiled)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(self._checksum(path, code) + code)
            if path.is_dir():  # not ours to delete
                path.rename(f"{draft}.aside")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            with contextlib.suppress(OSError):
                path.unlink()


class _AnyFolder(CompileResultCacheImpl):
    _locator_classes = (*_LOCATORS, *_READING_LOCATORS)


class _Cache(FunctionCache):
    _impl_class = _AnyFolder

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, function)

    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        """Numba's own would add a closure's pickle, which differs from process to process."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def cache_on_disk(dispatcher: Any) -> None:
    """What `cache=True` does. If no folder is writable, a process compiles what none holds."""
    with contextlib.suppress(OSError, RuntimeError, ValueError):
        dispatcher._cache = _Cache(dispatcher.py_func)
