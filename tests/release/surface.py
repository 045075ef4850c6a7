"""Describe what programs can rely on as plain data, and compare two such descriptions."""

import dataclasses
import enum
import functools
import importlib
import inspect

import numpy as np
import typer

import randgs

PACKAGES = ("randgs", "randgs.io", "randgs.sketches")
NAMED_IN_THE_DOCS = (
    "randgs_paper.experiments.qr:qr_curves",
    "randgs_paper.experiments.run:Run",
    "randgs_paper.problems.synthetic:snapshots",
)
# The stored descriptions list these too, but the docs promise none of them.
UNDOCUMENTED = {
    "randgs.sketches:SKETCHES",
    "randgs.sketches:make_sketch",
    "randgs.sketches:practical_size",
    *("factors", "samples", "sketch_matrix", "tail_bound", "usable_size"),
}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_OPERATORS = ("__len__", "__matmul__")


def library():
    modules = {name: importlib.import_module(name) for name in PACKAGES}
    names = [f"{name}:{item}" for name, module in modules.items() for item in module.__all__]
    # Some attributes exist only on an instance.
    samples = [kind(2, 4) for kind in randgs.sketches.SKETCHES.values()]
    samples.append(randgs.io.MatrixFileError("cause"))
    instances = {type(sample): sample for sample in samples}
    described = {name: describe(_find(name), instances) for name in [*names, *NAMED_IN_THE_DOCS]}
    factors = randgs.ilu0(np.eye(2))
    return described | {"the result of ilu0": _class(type(factors), factors)}


def documented(described):
    """A description of the library without the names and members that may change."""
    if not isinstance(described, dict):
        return described
    return {name: documented(part) for name, part in described.items() if name not in UNDOCUMENTED}


def _find(name):
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def describe(thing, instances=None):
    if isinstance(thing, dict):
        return {key: value.__name__ for key, value in thing.items()}
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    described = _class(thing, (instances or {}).get(thing))
    if issubclass(thing, enum.Enum):
        return described | {"values": {item.name: [item.value, str(item)] for item in thing}}
    if inspect.isfunction(thing.__init__):
        described["parameters"] = parameters(thing)
    return described


def _class(kind, instance):
    own = [base for base in kind.__mro__ if not _is_foreign(base, kind)]
    names = {name for base in own for name in vars(base)} | set(getattr(instance, "__dict__", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    public = sorted(name for name in names if name[0] != "_" or name in _OPERATORS)
    bases = [base for base in kind.__mro__[1:] if _is_promised(base)]
    return {
        "bases": dict.fromkeys((base.__name__ for base in bases), True),
        "members": {name: _member(getattr(kind, name, None)) for name in public},
    }


def _is_foreign(base, kind):
    return base.__module__.partition(".")[0] != kind.__module__.partition(".")[0]


def _is_promised(base):
    """Those that a program would catch or test for."""
    return base.__name__ in ("ValueError", "OSError", "str", "LinearOperator", "Sketch")


def _member(value):
    """A field may become a property, and the other way round."""
    is_method = inspect.isroutine(value) and not isinstance(value, functools.cached_property)
    return {"parameters": parameters(value)} if is_method else "attribute"


def parameters(function):
    """Each as "name KIND default", without annotations."""
    return [
        f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}".strip()
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def command_line(app):
    top = typer.main.get_command(app)
    return {"": _command(top)} | {name: _command(each) for name, each in top.commands.items()}


def _command(command):
    """As a function's parameters: arguments are positional, and each flag is a keyword."""
    listed, takes = [], {}
    for p in command.params:
        default = "" if p.required else repr(str(p.default))
        if p.param_type_name == "argument":
            listed.append(f"{p.name} POSITIONAL_ONLY {default}".strip())
            continue
        for flag in [*p.opts, *p.secondary_opts]:
            listed.append(f"{flag} KEYWORD_ONLY {default}".strip())
            takes[flag] = 0 if p.is_flag else p.nargs
    return {"parameters": listed, "values taken": takes}


def breaks(old, new, place=""):
    """What `new` lacks or has changed of `old`. It may have more keys and optional parameters."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{place}: {old!r} became {new!r}"]
    found = []
    for key, value in old.items():
        if key not in new:
            found.append(f"{place}/{key} is gone")
        elif key == "parameters":
            found += [f"{place}: {fault}" for fault in _broken_calls(value, new[key])]
        else:
            found += breaks(value, new[key], f"{place}/{key}")
    return found


def _broken_calls(old, new):
    old, new = _parsed(old), _parsed(new)
    for name, (position, kind, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_position, new_kind, new_default = new[name]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} became {new_kind}"
        if kind in (*_POSITIONAL, "VAR_POSITIONAL") and new_position != position:
            yield f"{name} has moved"
        if default and new_default != default:
            yield f"the default of {name} was {default}, and is {new_default or 'gone'}"
    for name, (_, kind, default) in new.items():
        if name not in old and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and has no default"


def _parsed(listed):
    cells = (f"{text} ".split(" ", 2) for text in listed)
    return {name: (i, kind, default.strip()) for i, (name, kind, default) in enumerate(cells)}
