"""What an own function or class takes: its arrays, the config's keys, and values of the run."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from randgs_paper.own import OwnFunction

#: A method gets each of these by naming it as an argument without a default. With a default, the
#: name is the method's own: `theta=0.7` may well be a threshold.
RUN_VALUES = ("theta", "sketch_size", "seed", "rng", "shape", "dtype", "inputs")
#: The config's key, or the attribute, that makes a step take several columns at once.
BLOCK_SIZE = "block_size"

_ROLES = {
    "method": "(Q, w), as a step, or (W), as a whole factorization",
    "sketch": "(k, n, rng), and return the k × n sketch",
    "matrix": "(n, m), and return the n × m matrix",
    "family": "(n, m, cond), and return an n × m matrix of about that condition number",
}
_ARRAYS = {"method": (1, 2), "sketch": (3,), "matrix": (2,), "family": (3,)}
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Form(NamedTuple):
    """How many arguments it is called with, and which values of the run it asks for."""

    arguments: int
    asks_for: list[str]


class _Call(NamedTuple):
    """The keywords of one call, by where their values come from."""

    from_config: dict[str, Any]
    from_run: list[str]

    def keywords(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return self.from_config | {name: values[name] for name in self.from_run}


def form_of(function: OwnFunction, role: str) -> Form:
    """Raises an `OwnCodeError` if it cannot serve in this role."""
    arguments, making, calling = _calls(function, role)
    return Form(arguments, [*(making.from_run if making else ()), *calling.from_run])


def ready(function: OwnFunction, role: str, **values: Any) -> tuple[Callable, Any]:
    """A guarded callable that needs only its arrays; and the function, or the class's instance."""
    _, making, calling = _calls(function, role)
    values["inputs"] = [Path(path) for path in function.code.inputs]
    target = function.target
    if making:
        target = function.guarded(target, **making.keywords(values))
    return partial(function.guarded, target, **calling.keywords(values)), target


def _calls(function: OwnFunction, role: str) -> tuple[int, _Call | None, _Call]:
    """The count of arguments, the call that makes a method's class if it is one, and the call."""
    target, keys, making = function.target, function.code.parameters, None
    offered = RUN_VALUES if role == "method" else ("inputs",)
    signature = _signature(function, target)
    if role == "method" and BLOCK_SIZE not in signature.parameters:
        keys = {key: value for key, value in keys.items() if key != BLOCK_SIZE}
    _require_known(function, signature, keys)
    if role == "method" and inspect.isclass(target):
        making = _Call(keys, _asked_for(signature, offered, keys))
        if problem := _mismatch(signature, 0, making):
            raise function.fault(f"cannot be made from the config's keys: {problem}")
        signature, keys = _signature_of_instances(function), {}
    calling = _Call(keys, _asked_for(signature, offered, keys))
    for count in _ARRAYS[role]:
        if not (problem := _mismatch(signature, count, calling)):
            return count, making, calling
    raise function.fault(f"must take {_ROLES[role]}: {problem}")


def _signature(function: OwnFunction, target: Callable) -> inspect.Signature:
    try:
        return inspect.signature(target)
    except (TypeError, ValueError):
        raise function.fault("does not show its arguments; call it from a plain function") from None


def _signature_of_instances(function: OwnFunction) -> inspect.Signature:
    kind = function.target
    call = next((vars(base)["__call__"] for base in kind.__mro__ if "__call__" in vars(base)), None)
    if call is None:
        raise function.fault(f"needs a method __call__ that takes {_ROLES['method']}")
    # Bound as it would be to an instance, which cannot be made before the run.
    return _signature(function, call.__get__(object(), kind) if hasattr(call, "__get__") else call)


def _require_known(function: OwnFunction, signature: inspect.Signature, keys: Mapping) -> None:
    parameters = signature.parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return
    known = [each.name for each in parameters if each.kind in _NAMED]
    for key in keys:
        if key not in known:
            raise function.fault(f"has no argument {key}; it takes {', '.join(known) or 'none'}")


def _asked_for(signature: inspect.Signature, offered: tuple, keys: Mapping) -> list[str]:
    return [
        name
        for name, each in signature.parameters.items()
        if name in offered and name not in keys
        if each.kind in _NAMED and each.default is each.empty
    ]


def _mismatch(signature: inspect.Signature, count: int, call: _Call) -> str:
    """Why it cannot be called so, or nothing."""
    try:
        signature.bind(*range(count), **call.keywords(dict.fromkeys(call.from_run)))
    except TypeError as error:
        return str(error)
    return ""
