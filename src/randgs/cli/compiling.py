"""`randgs compile`: run a small problem of each kind, so that its kernels are in the cache."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

import randgs
from randgs.cli.terminal import Report, format_seconds, working
from randgs.cli.warm_up import warm_up_grid, warm_up_solves
from randgs.kernels import vectors
from randgs.kernels.runtime.notice import NOTICE
from randgs.orthogonalize.table import PROCESSES
from randgs.sketches import SKETCHES

_SIDE = 180  # of a grid on which the solvers take to their polynomials
_TALL = (130_000, 32)  # enough for the kernels of large matrices


def compile_kernels(dtypes: list[str]) -> Report:
    folder = vectors._square.stats.cache_path
    if folder is None or not (os.access(folder, os.W_OK) and Path(folder).is_dir()):
        raise ValueError(
            "no folder can keep the compiled code: set NUMBA_CACHE_DIR to one that can"
        )
    start, NOTICE.is_said = time.perf_counter(), True
    with working("Compiling", parts=len(dtypes)) as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the answers are not used
        _read_a_file()
        for dtype in map(np.dtype, dtypes):
            for call in (*_solves(dtype), *_factorizations(dtype)):
                call()
            bar.update()
    report, seconds = Report(), time.perf_counter() - start
    report.add("compiled", f"for {', '.join(dtypes)}", dtypes=dtypes)
    report.add("time", format_seconds(seconds), seconds=seconds)
    cache = str(Path(folder).parent)
    report.add("cache", f"under {cache}", cache=cache)
    return report


def _read_a_file() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        scipy.io.mmwrite(path, sparse.eye_array(2) / 3)
        randgs.read_matrix(path)


def _solves(dtype: np.dtype) -> Iterator[Callable[[], Any]]:
    narrow, wide = (warm_up_grid(_SIDE, dtype, index) for index in (np.int32, np.int64))
    b = np.random.default_rng(0).standard_normal(_SIDE**2).astype(dtype)
    for A in (narrow, wide):
        scaled: Callable = partial(randgs.solve, A, M="scaling")
        for call in (*warm_up_solves(_SIDE, dtype, A.indices.dtype), scaled):
            yield partial(call, b, np.finfo(dtype).eps ** 0.6)
        solver = randgs.Solver(A, rtol=np.finfo(dtype).eps ** 0.5)  # a basis, and a block
        yield partial(solver.solve, np.column_stack([np.roll(b, k) for k in range(5)]))
        yield partial(randgs.factorized(A.tocsc()), b)
        yield partial(randgs.solve, A, np.eye(1, len(b), dtype=dtype)[0], 1e-2)  # x decays
        uneven = A.copy()
        uneven.data[: uneven.indptr[1]] *= 1e6  # as in other units
        yield partial(randgs.solve, uneven, b, 1e-2)
        order = np.random.default_rng(0).permutation(len(b))  # as a mesher numbers
        yield partial(randgs.spsolve, uneven[order][:, order], b)
        yield partial(randgs.eigsh, A, 2, which="LA", tol=1e-3)
        for flow in (-50 * A, sparse.triu(A) - 50 * A):
            yield partial(randgs.expm_multiply, flow, b, 0, 1, 4)
            yield partial(randgs.expm_multiply, flow[order][:, order], b)
    for method in ("rgs", "cgs-gram"):
        for stored in (dtype, np.float32):
            yield partial(randgs.gmres, narrow, b, maxiter=2, method=method, basis_dtype=stored)
        yield partial(randgs.eigs, narrow, 2, tol=1e-2, method=method)


def _factorizations(dtype: np.dtype) -> Iterator[Callable[[], Any]]:
    W = np.random.default_rng(0).standard_normal(_TALL[::-1]).T.astype(dtype)
    for order in (W, np.ascontiguousarray(W)):
        yield partial(randgs.qr, order)
        yield partial(randgs.svd, order, full_matrices=False)
        yield partial(randgs.lstsq, order, W[:, 0])
    factor: Callable[..., Any] = partial(randgs.gram_schmidt, W[:2000])
    for method in PROCESSES:
        for precision in ("mixed", "uniform"):
            yield partial(factor, method, precision=precision)
    for sketch in SKETCHES:
        yield partial(factor, sketch=sketch)
