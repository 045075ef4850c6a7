"""The installed SciPy's tests of ARPACK, GMRES and `spsolve`, with our functions in place."""

import importlib.util
import subprocess
import sys
import warnings

import numpy as np
import pytest
from eigen_cases import grid
from scipy.optimize import newton_krylov

import randgs

EXCEPTIONS = {
    "test_reentering": "its operator is constant, not linear, so it is refused as not symmetric",
}


def loaded(package, file, *names):
    """A copy of SciPy's test module, which has imported ours. Its cases hold their solvers."""
    package = f"scipy.sparse.linalg.{package}"
    spec = importlib.util.find_spec(f"{package}.tests.{file}")
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
        for name in names:
            # Since 1.18 the tests look each solver up in SciPy's table of array libraries.
            table = getattr(sys.modules["scipy._lib._array_api"], "xp_capabilities_table", {})
            if known := table.get(getattr(sys.modules[package], name)):
                table[getattr(randgs, name)] = known
            patch.setattr(sys.modules[package], name, getattr(randgs, name))
        spec.loader.exec_module(module)
    assert all(getattr(module, name) is getattr(randgs, name) for name in names)
    return module


arpack = loaded("_eigen.arpack", "test_arpack", "eigs", "eigsh")
iterative = loaded("_isolve", "test_iterative", "gmres")
GMRES_CASES = [c for c in iterative.IterativeParams().generate_tests() if c.solver is randgs.gmres]

for module in (arpack, iterative):
    globals().update({name: test for name, test in vars(module).items() if name[:5] == "test_"})
TestGMRES = iterative.TestGMRES
direct = loaded("_dsolve", "test_linsolve", "spsolve", "factorized")
TestLinsolve, TestFactorized = direct.TestLinsolve, direct.TestFactorized


@pytest.fixture
def solver():
    return randgs.gmres


@pytest.fixture(params=GMRES_CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture
def xp():
    return importlib.import_module("scipy._lib._array_api").array_namespace(np.empty(0))


@pytest.fixture
def num_parallel_threads():
    return 1


@pytest.fixture(autouse=True)
def _expect_the_exceptions(request):
    if reason := EXCEPTIONS.get(request.node.name):
        expected = pytest.mark.xfail(reason=reason, raises=ValueError, strict=True)
        request.applymarker(expected)


def test_scipys_tests_were_found():
    assert len(GMRES_CASES) >= 10
    assert "test_symmetric_modes" in globals()


# The calls likeliest to lean on SciPy: all pairs, inner solves, the shortest cycle.
PATCHED_CALLS = """
import numpy as np, scipy.optimize, warnings
from scipy.sparse.linalg import aslinearoperator, eigs, eigsh, gmres, svds
assert (eigs, eigsh, gmres) == (randgs.eigs, randgs.eigsh, randgs.gmres)
warnings.filterwarnings("ignore", "k >= N")
A = np.diag(np.arange(1.0, 31))
for solver in (eigs, eigsh):
    assert np.allclose(np.sort(solver(A, 30)[0].real), A.diagonal())
    assert np.allclose(solver(aslinearoperator(A), 1, sigma=2.2)[0], 2)
    assert np.allclose(solver(A, 1, aslinearoperator(2 * np.eye(30)))[0], 15)
assert np.allclose(eigsh(A, 29)[0], A.diagonal()[1:])
assert np.allclose(eigsh(A + 0j, 2, ncv=3)[0], [30, 29])
assert np.allclose(svds(A, 2)[1], [29, 30])
assert np.allclose(gmres(A, A.diagonal(), rtol=1e-10)[0], 1)
root = scipy.optimize.newton_krylov(lambda x: A @ x + x**3 - 1, np.zeros(30), method="gmres")
assert np.allclose(A @ root + root**3, 1, atol=1e-5)
"""
PATCH = """
for name in {names}:
    ours, theirs = getattr(randgs, name), getattr(scipy.sparse.linalg, name)
    for module in [each for key, each in sys.modules.items() if key.startswith("scipy.")]:
        if vars(module).get(name) is theirs:
            setattr(module, name, ours)
"""


@pytest.mark.parametrize(
    ("imports", "names"),
    [
        ("randgs, scipy.sparse.linalg", ["eigsh", "eigs", "gmres"]),
        ("scipy.sparse.linalg, randgs", ["gmres", "eigs", "eigsh"]),
    ],
)
def test_patching_over_scipys_names(imports, names):
    """Names load lazily, so some of ours are loaded after SciPy's are gone."""
    program = f"import sys, {imports}\n{PATCH.format(names=names)}{PATCHED_CALLS}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_newton_krylov_needs_one_cycle_a_step():
    """SciPy turns `inner_maxiter` into the length of one cycle, but only for its own `gmres`."""
    A = grid(30, 2)

    def root_and_evaluations(**options):
        points = []

        def residual(x):
            points.append(None)
            return A @ x + 0.01 * (np.exp(x) - 2)

        return newton_krylov(residual, np.zeros(900), f_tol=1e-9, **options), len(points)

    expected, theirs = root_and_evaluations(method="gmres")
    root, ours = root_and_evaluations(method=randgs.gmres, inner_maxiter=1)
    plain = root_and_evaluations(method=randgs.gmres)[1]
    assert np.allclose(root, expected, rtol=0, atol=1e-7)
    assert ours <= 1.05 * theirs < plain
