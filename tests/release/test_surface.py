"""The comparison rejects what breaks a program, and lets additions through."""

from dataclasses import make_dataclass
from enum import StrEnum

import pytest
import typer
from release.surface import breaks, command_line, describe


def released(A, b, rtol=1e-8, M=None, *, side="left"): ...


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda A, b, rtol=1e-8, *, side="left": 0, "M is gone"),
        (lambda A, rhs, rtol=1e-8, M=None, *, side="left": 0, "b is gone"),
        (lambda A, b, rtol=1e-8, M=None, *, hand="left": 0, "side is gone"),
        (lambda A, b, M=None, rtol=1e-8, *, side="left": 0, "rtol has moved"),
        (lambda A, b, x0=None, rtol=1e-8, M=None, *, side="left": 0, "rtol has moved"),
        (lambda A, b, rtol=1e-6, M=None, *, side="left": 0, "the default of rtol"),
        (lambda A, b, rtol=1e-8, M=None, *, side: 0, "the default of side"),
        (lambda A, b, rtol=1e-8, *, M=None, side="left": 0, "M became KEYWORD_ONLY"),
        (lambda A, /, b, rtol=1e-8, M=None, *, side="left": 0, "A became POSITIONAL_ONLY"),
        (lambda A, b, rtol=1e-8, M=None, *, side="left", comm: 0, "comm is new"),
    ],
)
def test_a_changed_signature_is_rejected(later, fault):
    assert fault in "\n".join(breaks(describe(released), describe(later)))


def test_a_signature_may_grow_and_change_its_annotations():
    def later(A: list, b=None, rtol: float = 1e-8, M=None, x0=None, *, comm=None, side="left"): ...

    assert breaks(describe(released), describe(later)) == []


def test_a_class_may_only_grow():
    def faults(fields, bases=(ValueError,), **members):
        old = make_dataclass("C", ["x", "y"], bases=(ValueError,), namespace={"f": released})
        new = make_dataclass("C", fields, bases=bases, namespace=members)
        return "\n".join(breaks(describe(old), describe(new)))

    assert not faults(["x", "y", ("z", int, 0)], f=released, g=released)
    assert "members/y is gone" in faults(["x"], f=released)
    assert "x has moved" in faults(["y", "x"], f=released)
    assert "members/f is gone" in faults(["x", "y"])
    assert "members/f: b is gone" in faults(["x", "y"], f=lambda A: 0)
    assert "ValueError is gone" in faults(["x", "y"], bases=(), f=released)


def test_an_enum_keeps_its_values():
    old = describe(StrEnum("Reason", {"DONE": "done"}))
    assert not breaks(old, describe(StrEnum("Reason", {"DONE": "done", "MORE": "more"})))
    assert breaks(old, describe(StrEnum("Reason", {"DONE": "finished"})))


def test_a_command_may_only_gain_optional_flags():
    def described(command):
        app = typer.Typer()
        app.command("solve")(command)
        app.command("other")(lambda: 0)
        return command_line(app)

    old = described(lambda matrix, side="left": 0)
    assert not breaks(old, described(lambda matrix, out="x.npy", side="left": 0))
    assert breaks(old, described(lambda matrix, hand="left": 0))
    assert breaks(old, described(lambda matrix, side="right": 0))
    assert breaks(old, described(lambda matrix, rhs, side="left": 0))
