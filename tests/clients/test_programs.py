"""The benchmarks' programs at small sizes give SciPy's answers under the patch."""

import runpy
from pathlib import Path

import pytest

import randgs
from randgs.linear.either_way import EitherWay

PROGRAMS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/programs.py"))


@pytest.mark.parametrize(
    ("name", "arguments", "package"),
    [
        ("brusselator", (11, "BDF"), "scipy"),
        ("brusselator", (40, "Radau", 2), "scipy"),
        ("fisher", (14, "Radau"), "scipy"),
        ("fipy_diffusion", (15,), "fipy"),
        ("simpeg_resistivity", (14, 5), "simpeg"),
        ("simpeg_induction", (9,), "simpeg"),
        ("power_flow", ("case118",), "pandapower"),
        ("qutip_steady_state", (12, "direct"), "qutip"),
        ("qutip_steady_state", (12, "power"), "qutip"),
        ("plane_time_steps", (60, 20), "scipy"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore")
def test_the_answer_stays(name, arguments, package, monkeypatch):
    pytest.importorskip(package)  # pandapower needs an older pandas than the pipeline's pin
    run, calls, prepare = PROGRAMS[name](*arguments), [], EitherWay.__init__
    monkeypatch.setattr(EitherWay, "__init__", lambda *a, **k: calls.append(0) or prepare(*a, **k))
    expected = run()
    assert not calls
    with randgs.patch_scipy():
        found = run()
    assert calls
    assert abs(found - expected).max() <= 1e-8 * abs(expected).max()
