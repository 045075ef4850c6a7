"""The worker threads among other threads, processes and signals."""

import os
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from library_cases import convection_diffusion, gaussian
from numpy.testing import assert_array_equal

import randgs

PRELUDE = """
import hashlib, os, threading, numpy as np, scipy.sparse, randgs
def work(_=None):
    W = np.random.default_rng(0).standard_normal((70_000, 20))
    A = scipy.sparse.diags_array([-1, 2.5, -1.2], offsets=[-1, 0, 1], shape=(70_000, 70_000))
    solves = [randgs.solve(A, W[:, 0], method=method).x for method in ("rgs", "cgs-gram")]
    large = randgs.qr(np.vstack([W, W**2]), sketch_size=300)[0]
    results = [randgs.qr(W)[0], large, randgs.gram_schmidt(W).Q, *solves]
    return hashlib.sha256(b"".join(each.tobytes() for each in results)).hexdigest()
"""


def python(tmp_path, code, **environment):
    script = tmp_path / "script.py"
    script.write_text(PRELUDE + textwrap.dedent(code))
    command = [sys.executable, "-W", "error", script]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    printed = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return printed.split()


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_threads(tmp_path):
    code = "print(work(), threading.active_count())"
    runs = [output(python(tmp_path, code, OMP_NUM_THREADS=count)) for count in "125"]
    assert [threads for _, threads in runs] == ["1", "2", "5"]
    assert len({digest for digest, _ in runs}) == 1


def test_concurrent_calls_give_the_serial_results():
    A, W = convection_diffusion(150), gaussian((22_500, 24))
    jobs = [
        lambda: randgs.gmres(A, W[:, 0], maxiter=3, method="rgs")[0],
        lambda: randgs.gmres(A, W[:, 1], maxiter=3)[0],
        lambda: randgs.qr(W)[0],
    ]
    expected, blas = [job() for job in jobs], threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(6) as pool:
        for index, result in enumerate(pool.map(lambda job: job(), jobs * 6)):
            assert_array_equal(result, expected[index % 3])
    assert threadpoolctl.threadpool_info() == blas


@pytest.mark.slow
@pytest.mark.parametrize("start", ["fork", "spawn", "joblib"])
def test_worker_processes_after_use_in_the_parent(tmp_path, start):
    code = f"""
        import joblib, multiprocessing
        if __name__ == "__main__":
            print(work())
            if {start!r} == "joblib":
                print(*joblib.Parallel(2)(joblib.delayed(work)() for _ in range(2)))
            else:
                with multiprocessing.get_context({start!r}).Pool(2) as pool:
                    print(*pool.map(work, range(2)))
            print(work())
    """
    digests = output(python(tmp_path, code))
    assert digests == digests[:1] * 4


def test_interrupt_stops_a_solve_that_would_not_end(tmp_path):
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        before = work()
        A = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(10**6, 10**6))
        try:
            print("solving", flush=True)
            randgs.gmres(A, np.ones(10**6), rtol=1e-14)
        except KeyboardInterrupt:
            print(work() == before)
    """
    process = python(tmp_path, code)
    assert process.stdout.readline() == "solving\n"
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(timeout=0.5)
    process.send_signal(signal.SIGINT)
    assert output(process) == ["True"]


def test_no_global_setting_changes(tmp_path):
    code = """
        import warnings, numba, threadpoolctl, scipy.sparse.linalg, scipy.special
        def settings():
            state = np.random.get_state()[1].tolist()
            pools = threadpoolctl.threadpool_info()
            return dict(os.environ), np.geterr(), list(warnings.filters), state, pools
        before = settings()
        randgs.gmres, randgs.qr, randgs.eigs
        print(settings() == before, threading.active_count())
        work()
        print(settings() == before)
    """
    assert output(python(tmp_path, code)) == ["True", "1", "True"]


def test_calls_repeat_without_a_seed_and_differ_with_one():
    W = gaussian((3000, 5))
    assert_array_equal(randgs.gram_schmidt(W).Q, randgs.gram_schmidt(W).Q)
    assert not np.allclose(randgs.gram_schmidt(W, rng=1).Q, randgs.gram_schmidt(W, rng=2).Q)
