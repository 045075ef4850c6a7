"""Benchmarks of `expm_multiply` and `funm_multiply_krylov`."""

import functools
import math
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import models
import numpy as np
import scipy.linalg
import scipy.sparse.linalg as sla
import stored
from flow_run import SOLVERS
from harness import FAILED, Row, Timed, against_best, compare, mean, race
from peers import can_import, interpreter, launch
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kronsum

import randgs
from randgs.functions import sketched

Flow = tuple[Any, np.ndarray]  # A and b


def _packet(side: int, waves: float = 0.0) -> np.ndarray:
    x, y = np.indices((side, side)).reshape(2, -1) - side / 3
    bump = np.exp(-(x * x + y * y) / 200)
    return bump * np.exp(1j * waves * x) if waves else bump


def magnets(count: int = 16) -> Flow:
    """A ring of Ising spins, all up, in a transverse field. A is skew-Hermitian."""
    states = np.arange(2**count)
    signs = 1 - 2 * (states[:, None] >> np.arange(count) & 1)
    flipped = (states[:, None] ^ 1 << np.arange(count)).ravel()
    H = csr_array((np.full(len(flipped), 0.9), (states.repeat(count), flipped)))
    H = H + diags_array(1.0 * (signs * np.roll(signs, 1, axis=1)).sum(axis=1))
    return -10j * H, np.eye(1, len(states), dtype=complex)[0]


def heat(side: int = 50) -> Flow:
    """Noise that diffuses in a cube. A is symmetric."""
    return -60 * (A := models.drift(0, side, side, side)), models.right_hand_side(A)


def queues(side: int = 300) -> Flow:
    """Two queues in a row, which start empty. A generates a Markov chain."""
    up, one = eye_array(side, k=-1), eye_array(side)
    kron = scipy.sparse.kron
    jumps = kron(up, one) + 0.8 * kron(up.T, up) + 0.7 * kron(one, up.T)
    return 250 * (jumps - diags_array(jumps.sum(axis=0))), np.eye(1, side**2)[0]


def smoke(side: int = 350) -> Flow:
    """A puff that the wind carries while it spreads. A is far from normal."""
    return -100 * models.drift(0.4, side, side), _packet(side)


def drum(side: int = 250) -> Flow:
    """Damped waves, as displacements and velocities."""
    K, one = models.drift(0, side, side), eye_array(side**2)
    A = block_array([[None, one], [-K, -0.01 * one]])
    return 70 * A, np.append(_packet(side), np.zeros(side**2))


def absorber(side: int = 300) -> Flow:
    """A quantum wave packet between absorbing walls. A is complex, and has no symmetry."""
    wall = diags_array(np.maximum(abs(np.linspace(-1, 1, side)) - 0.8, 0) ** 2 * 25)
    return -70 * (1j * models.drift(0, side, side) + kronsum(wall, wall)), _packet(side, 1.2)


FLOWS: dict[str, Callable[..., Flow]] = {
    each.__name__: each for each in (magnets, heat, queues, smoke, drum, absorber)
}


@functools.cache
def _stored(name: str) -> Path:
    """The true answer lies beside it."""
    path = stored.path_of(f"flow-{name}", lambda: stored.Problem(*FLOWS[name]()))
    if not (truth := path.with_suffix(".npy")).exists():
        problem = stored.read(path)
        np.save(truth, sla.expm_multiply(problem.A, problem.b))
    return path


def _loaded(name: str) -> tuple[Any, np.ndarray, Callable[[np.ndarray], float]]:
    problem, truth = stored.read(_stored(name)), np.load(_stored(name).with_suffix(".npy"))
    return problem.A, problem.b, partial(_error, truth)


def _error(truth: np.ndarray, x: np.ndarray | None) -> float:
    return math.nan if x is None else float(np.linalg.norm(x - truth) / np.linalg.norm(truth))


def run_apart(name: str, path: Path, cap: float = 60) -> Timed:
    solver = SOLVERS[name]
    is_complex = solver.package == "slepc4py" and stored.read(path).b.dtype.kind == "c"
    python = interpreter(("COMPLEX_" if is_complex else "") + solver.setting)
    if not can_import(python, solver.package):
        return FAILED
    return launch(python, solver.ranks, "flow_run.py", name, path, cap)


def exponentials() -> Iterator[Row | str]:
    rows = []
    for name in FLOWS:
        peers = {each: partial(run_apart, each, _stored(name)) for each in SOLVERS}
        title = f"`expm_multiply`, {name}, n = {len(stored.read(_stored(name)).b):,}"
        rows.append(against_best(title, peers.pop("randgs"), peers, lambda _: 30, measure="error"))
        yield rows[-1]
    yield mean("`expm_multiply`", "the best peer of each", rows)


def grids() -> Iterator[Row | str]:
    rows, peer = [], "the last time alone, and writing 100 vectors"
    for name in FLOWS:
        A, b, _ = _loaded(name)
        both = {
            "randgs": partial(randgs.expm_multiply, A, b, 0, 1, 100),
            peer: lambda A=A, b=b: np.tile(randgs.expm_multiply(A, b), (100, 1)),
        }
        both["randgs"]()
        rows.append(compare(f"A grid of 100 times, {name}", race(both, rounds=3), peer))
        yield rows[-1]
    yield mean("A grid of 100 times", peer, rows)


def _with_exact_inner_products(A: Any, b: np.ndarray) -> np.ndarray:
    with mock.patch.object(sketched, "_UNSKETCHED_ROWS", math.inf):
        return randgs.expm_multiply(A, b)


def _unchecked(A: Any, b: np.ndarray) -> np.ndarray | None:
    """The truncated basis is taken to be orthonormal."""
    with (
        mock.patch.object(sketched.SketchedArnoldi, "_sketch", lambda *_: np.zeros(128)),
        mock.patch.object(sketched.originals, "qr", lambda S, **_: (None, np.eye(S.shape[1]))),
    ):
        return randgs.expm_multiply(A, b)


def sketch() -> Iterator[Row | str]:
    for name in ("queues", "smoke", "drum", "absorber"):
        A, b, error = _loaded(name)
        ways = {
            "randgs": randgs.expm_multiply,
            "QR of the whole basis": _with_exact_inner_products,
            "no check of the basis": _unchecked,
        }
        results = race({way: partial(call, A, b) for way, call in ways.items()}, error, rounds=1)
        for way in list(ways)[1:]:
            yield compare(f"With the sketch, {name}", results, way, "error")


def _inverse_root(H: np.ndarray) -> np.ndarray:
    return np.linalg.inv(scipy.linalg.sqrtm(H))


def functions() -> Iterator[Row | str]:
    """SciPy gets the best of three cycles. The truth is its answer at a tighter tolerance."""
    rows, wind = [], models.drift(0.3, 400, 400)
    cases = {
        "square root": (scipy.linalg.sqrtm, wind + 0.1 * eye_array(400**2), "gen"),
        "inverse root": (_inverse_root, wind + 0.1 * eye_array(400**2), "gen"),
        "logarithm": (scipy.linalg.logm, models.drift(0.1, 50, 50, 50), "gen"),
        "cosine": (scipy.linalg.cosm, 25 * models.drift(0, 400, 400), "her"),
    }
    for name, (f, A, structure) in cases.items():
        given = {"f": f, "A": csr_array(A), "b": models.right_hand_side(A), "assume_a": structure}
        theirs = partial(sla.funm_multiply_krylov, **given, max_restarts=100)
        ways = {f"SciPy, cycles of {m}": partial(theirs, restart_every_m=m) for m in (10, 20, 40)}
        ways["randgs"] = partial(randgs.funm_multiply_krylov, **given)
        ways["randgs"]()
        results = race(ways, partial(_error, theirs(rtol=1e-10)), rounds=1)
        peers = [way for way in ways if way != "randgs" and results[way].accuracy < 1e-5]
        best = min(peers, key=lambda way: results[way].median)
        results = race({way: ways[way] for way in ("randgs", best)}, rounds=2, so_far=results)
        rows.append(compare(f"`funm_multiply_krylov`, {name}", results, best, "error"))
        yield rows[-1]
    yield mean("`funm_multiply_krylov`", "SciPy", rows)


def growth() -> Iterator[Row | str]:
    """‖A‖ stays the same, and so do the products."""
    for name, sides in (("heat", (46, 99)), ("smoke", (316, 1000))):
        seconds, peaks, rows = [], [], []
        for side in sides:
            A, b = FLOWS[name](side)
            run = partial(randgs.expm_multiply, csr_array(A), b)
            tracemalloc.start()
            run()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            seconds.append(race({"": run}, rounds=3)[""].median)
            rows.append(len(b))
        yield (
            f"From {rows[0]:,} to {rows[1]:,} rows of {name}, `expm_multiply` takes "
            f"{seconds[1] / seconds[0]:.1f} times the time and "
            f"{peaks[1] / peaks[0]:.1f} times the memory."
        )
