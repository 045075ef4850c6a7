"""`patch_scipy`: our functions in the place of SciPy's, in a program that stays as it is."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from randgs import originals
from randgs.eigen.eigs import eigs
from randgs.eigen.eigsh import eigsh
from randgs.factorize import tall_qr
from randgs.factorize.lstsq import lstsq
from randgs.factorize.qr import qr
from randgs.factorize.svd import svd
from randgs.functions.expm import expm_multiply
from randgs.functions.funm import funm_multiply_krylov
from randgs.linear.gmres import gmres
from randgs.linear.splu import factorized, splu
from randgs.linear.spsolve import spsolve


def _qr(a: Any, *arguments: Any, **options: Any) -> Any:
    """SciPy's own, signs and default mode included, unless a sketch is faster."""
    mode = options.get("mode", arguments[2] if len(arguments) > 2 else "full")
    is_sketched = mode in ("economic", "r") and isinstance(a, np.ndarray) and tall_qr.pays(a)
    return (qr if is_sketched else originals.qr)(a, *arguments, **options)


def _stand_in(ours: Callable[..., Any], theirs: Callable[..., Any]) -> Callable[..., Any]:
    """A new object, so that undoing can tell it from a function that was imported from randgs."""
    return functools.update_wrapper(functools.partial(ours), theirs)


_COUNTERPARTS = (
    eigs,
    eigsh,
    expm_multiply,
    factorized,
    funm_multiply_krylov,
    gmres,
    lstsq,
    splu,
    spsolve,
    svd,
)
_OURS: dict[str, Any] = {"qr": _qr} | {each.__name__: each for each in _COUNTERPARTS}
_THEIRS = {name: theirs for name in _OURS if (theirs := getattr(originals, name))}
_STAND_INS = {name: _stand_in(_OURS[name], theirs) for name, theirs in _THEIRS.items()}

_lock = threading.RLock()
_patches: list["Patch"] = []  # that are in force


def _modules() -> Iterator[dict[str, Any]]:
    """The names of all but our own, and those that define SciPy's functions."""
    spared = {each.__module__ for each in _THEIRS.values()}
    for name, module in list(sys.modules.items()):
        is_ours = name.partition(".")[0] == "randgs"
        if issubclass(type(module), ModuleType) and not is_ours and name not in spared:
            yield object.__getattribute__(module, "__dict__")  # a lazy module stays unloaded


def _cells(names: dict[str, Any]) -> Iterator[CellType]:
    """Those of its classes' methods. SimPEG's solver is a class that was made around `splu`."""
    for each in list(names.values()):
        for method in list(vars(each).values()) if issubclass(type(each), type) else ():
            if type(method) is FunctionType:
                yield from method.__closure__ or ()


def _replace(old: dict[str, Any], new: dict[str, Any]) -> None:
    by_identity = {id(function): new[name] for name, function in old.items()}
    for names in _modules():
        names.update({name: new[name] for name in old if names.get(name) is old[name]})
        for cell in _cells(names):
            with contextlib.suppress(KeyError, ValueError):  # another value, or none yet
                cell.cell_contents = by_identity[id(cell.cell_contents)]


class Patch:
    """In force until `undo` is called, or its `with` block ends."""

    def undo(self) -> None:
        """Put SciPy's functions back, unless another patch is still in force."""
        with _lock:
            if self in _patches:
                _patches.remove(self)
                if not _patches:
                    _replace(_STAND_INS, _THEIRS)

    def __enter__(self) -> "Patch":
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def patch_scipy() -> Patch:
    """Put our functions in the place of SciPy's, for the whole process.

    They are `splu`, `spsolve`, `factorized`, `gmres`, `eigs`, `eigsh`, `expm_multiply`,
    `funm_multiply_krylov`, `qr`, `lstsq` and `svd`, with SciPy's defaults. The patch also reaches
    the modules that have already imported one of those names, such as `scipy.integrate`. A function
    that was saved under another name stays SciPy's.

    Returns
    -------
    Patch
        Its `undo()` puts SciPy's functions back. As a context manager it does so at the end of the
        block. Patches may overlap, and SciPy's functions return when the last one is undone.

    Examples
    --------
    >>> import numpy as np, scipy.integrate, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(50, 50)).tocsc()
    >>> with randgs.patch_scipy():
    ...     run = scipy.integrate.solve_ivp(lambda t, y: A @ y, (0, 9), np.ones(50), "BDF", jac=A)
    >>> run.success
    True
    """
    with _lock:
        _replace(_THEIRS, _STAND_INS)
        _patches.append(patch := Patch())
    return patch
