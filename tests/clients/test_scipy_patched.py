"""The installed SciPy's tests of `splu`, its integrators and its matrix functions, patched."""

import importlib
import importlib.util
import warnings

import pytest

import randgs


def loaded(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
        return importlib.import_module(name)


TestSplu = loaded("scipy.sparse.linalg._dsolve.tests.test_linsolve").TestSplu
for name in (
    "scipy.integrate._ivp.tests.test_ivp",
    "scipy.sparse.linalg.tests.test_expm_multiply",
    "scipy.sparse.linalg.tests.test_funm_multiply_krylov",
):
    if importlib.util.find_spec(name):
        found = vars(loaded(name)).items()
        globals().update({key: test for key, test in found if key.lower().startswith("test")})


@pytest.fixture(autouse=True, scope="module")
def _patched():
    with randgs.patch_scipy():
        yield


@pytest.fixture
def num_parallel_threads():
    return 1


def test_scipys_tests_were_found_and_call_us():
    assert {"test_integration_stiff", "TestExpmActionInterval"} <= globals().keys()
    module = loaded("scipy.sparse.linalg.tests.test_expm_multiply")
    assert module.expm_multiply.func is randgs.expm_multiply
