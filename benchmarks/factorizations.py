"""Benchmarks of the sketch, Gram-Schmidt, QR, least squares and the SVD."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from harness import Row, compare, race

import randgs
from randgs_paper.problems import cloak, synthetic

_BLOCK = 20_000


def gram(Q: np.ndarray) -> np.ndarray:
    blocks = (Q[i : i + _BLOCK].astype(np.result_type(Q, float)) for i in range(0, len(Q), _BLOCK))
    return sum(block.conj().T @ block for block in blocks)


def cond(factorization: Any) -> float | None:
    if not isinstance(factorization, randgs.Factorization):
        return None
    least, greatest = np.linalg.eigvalsh(gram(factorization.Q))[[0, -1]]
    return float(np.sqrt(greatest / least)) if least > 1e-16 * greatest else np.inf


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def gram_schmidt() -> Iterator[Row | str]:
    W = synthetic.snapshots(10**6, 300)
    ours = partial(randgs.gram_schmidt, sketch_size=1500)
    blocked = partial(ours, method="block-rgs")
    ours(W[:, :3])
    blocked(W[:, :70])

    def stream() -> None:
        for i in range(1, W.shape[1]):
            W[:, :i] @ np.ones(i, W.dtype)

    peers = {"BLAS CGS": "cgs", "BLAS CGS2": "cgs2"}
    contestants = {"randgs": partial(ours, W), "`gemv` over the same bytes": stream}
    contestants |= {name: partial(randgs.gram_schmidt, W, peer) for name, peer in peers.items()}
    contestants["blocks"] = partial(blocked, W)
    results, work = race(contestants, cond), "Mixed RGS, 10⁶ × 300, k = 1500"
    yield compare(work, results, "`gemv` over the same bytes")
    yield compare(work, results, "BLAS CGS", "cond(Q)")
    yield compare(work, results, "BLAS CGS2", "cond(Q)")
    yield compare("The same by `block-rgs`", results, "BLAS CGS2", "cond(Q)", "blocks")
    extra = (peak_bytes(partial(ours, W)) - W.nbytes) / (2 * W.nbytes)
    yield f"Mixed RGS at 10⁶ × 300 needs {extra:.1%} more memory than W and Q."


def sketch() -> Iterator[Row | str]:
    x, theta = np.random.default_rng(0).standard_normal(10**6), randgs.SRHT(5000, 10**6)
    contestants = {"randgs": lambda: theta @ x}
    if find_spec("fht_cpu"):
        import fht_cpu

        # In place and already padded, with no signs and no sampling. Zeros cannot overflow.
        contestants["fht-cpu"] = partial(fht_cpu.fht, np.zeros(2**20))
    theta @ x
    yield compare("One SRHT, n = 10⁶, k = 5000, float64", race(contestants, rounds=7), "fht-cpu")


def _geqrt(W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One recursive panel, and Q from a single product: the quickest use of `geqrt` here."""
    m = W.shape[1]
    V, T, _ = scipy.linalg.get_lapack_funcs("geqrt", (W,))(m, W)
    R = np.triu(V[:m])
    V[:m] = np.tril(V[:m], -1) + np.eye(m)
    trmm = scipy.linalg.get_blas_funcs("trmm", (W,))
    Q = trmm(-1, np.triu(T) @ V[:m].conj().T, V, side=1, overwrite_b=True)
    Q[:m] += np.eye(m, dtype=W.dtype)
    return Q, R


def _pymor(name: str, W: np.ndarray, **options: Any) -> Any:
    from pymor.algorithms import chol_qr, gram_schmidt
    from pymor.core.logger import set_log_levels
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    set_log_levels({"pymor": "CRITICAL"})
    function = getattr(chol_qr if "chol" in name else gram_schmidt, name)
    Q, R = function(NumpyVectorSpace.from_numpy(W), return_R=True, **options)
    return Q.to_numpy(), R


def _qr_errors(W: np.ndarray, factors: tuple[np.ndarray, np.ndarray]) -> tuple[float, float]:
    Q, R = factors
    wide = R.astype(np.result_type(R, float))
    blocks = [slice(i, i + _BLOCK) for i in range(0, len(Q), _BLOCK)]
    error = np.linalg.norm([np.linalg.norm(W[rows] - Q[rows] @ wide) for rows in blocks])
    loss = np.linalg.norm(gram(Q) - np.eye(len(R)), 2)
    return float(loss), float(error / np.linalg.norm(wide))


def _qr_rows(work: str, W: np.ndarray) -> Iterator[Row | str]:
    randgs.qr(W[:60_000, :70])
    peers = {
        "`scipy.linalg.qr`": partial(scipy.linalg.qr, W, mode="economic", check_finite=False),
        "LAPACK `geqrt`": partial(_geqrt, W),
    }
    name = "pyMOR `shifted_chol_qr`"
    if find_spec("pymor"):
        peers[name] = partial(_pymor, "shifted_chol_qr", W, recompute_shift=True)
    results = race({"randgs": partial(randgs.qr, W), **peers}, partial(_qr_errors, W))
    for peer in ("`scipy.linalg.qr`", "LAPACK `geqrt`", name):
        yield compare(work, results, peer, "‖QᴴQ − I‖₂, error")


def _pivoted_errors(W: np.ndarray, factors: tuple) -> tuple[float, float]:
    Q, R, *order = factors
    return _qr_errors(W, (Q, R[:, np.argsort(order[0])] if order else R))


def _svd_errors(W: np.ndarray, factors: tuple) -> tuple[float, float]:
    U, s, Vh = factors
    return _qr_errors(W, (U, s[:, None] * Vh))


def _rows_on_qr(shape: str, W: np.ndarray) -> Iterator[Row]:
    """The peers skip their check for NaN where they can, and all of SciPy's drivers take part."""
    b, work = W.sum(axis=1) + np.random.default_rng(0).standard_normal(len(W)), f", {shape}"
    pivoted = {"mode": "economic", "pivoting": True, "check_finite": False}
    contestants = {
        "randgs": partial(randgs.qr, W, **pivoted),
        "`scipy.linalg.qr`": partial(scipy.linalg.qr, W, **pivoted),
        "`numpy.linalg.qr`, unpivoted": partial(np.linalg.qr, W),
    }
    measure = "‖QᴴQ − I‖₂, error"
    yield from _against("Pivoted `qr`" + work, contestants, partial(_pivoted_errors, W), measure)

    def gradient(result: tuple) -> float:
        r = b - W @ result[0]
        return float(np.linalg.norm(r @ W) / np.linalg.norm(W) / np.linalg.norm(b))

    contestants = {"randgs": partial(randgs.lstsq, W, b)}
    for driver in ("gelsd", "gelss", "gelsy"):
        options = {"check_finite": False, "lapack_driver": driver}
        contestants[f"`scipy.linalg.lstsq`, {driver}"] = partial(
            scipy.linalg.lstsq, W, b, **options
        )
    contestants["`numpy.linalg.lstsq`"] = partial(np.linalg.lstsq, W, b, np.finfo(float).eps)
    yield from _against("`lstsq`" + work, contestants, gradient, "‖Aᴴr‖ / ‖A‖‖b‖")

    contestants = {"randgs": partial(randgs.svd, W, False)}
    for driver in ("gesdd", "gesvd"):
        options = {"check_finite": False, "lapack_driver": driver}
        contestants[f"`scipy.linalg.svd`, {driver}"] = partial(
            scipy.linalg.svd, W, False, **options
        )
    contestants["`numpy.linalg.svd`"] = partial(np.linalg.svd, W, False)
    yield from _against("`svd`" + work, contestants, partial(_svd_errors, W), "‖UᴴU − I‖₂, error")


def _against(
    work: str, contestants: dict, accuracy: Callable[[Any], Any], measure: str
) -> Iterator[Row]:
    """A row for SciPy's fastest driver, and one for NumPy."""
    contestants["randgs"]()
    results = race(contestants, accuracy, rounds=3)
    drivers = (name for name in results if "scipy" in name)
    yield compare(work, results, min(drivers, key=lambda name: results[name].median), measure)
    yield compare(work, results, next(name for name in results if "numpy" in name), measure)


def qr() -> Iterator[Row | str]:
    W = synthetic.snapshots(10**6, 300)
    yield from _qr_rows("`qr`, figure 1's matrix, float32", W)
    total = 1 + peak_bytes(partial(randgs.qr, W)) / W.nbytes
    yield f"`qr` of figure 1's matrix takes {total:.2f} times W's bytes in all."
    W = np.asfortranarray(W[::4, :200], float)
    yield from _qr_rows("`qr`, 250,000 × 200, float64", W)
    yield from _qr_rows("`qr`, 250,000 × 200, complex64", (W + 1j * W[::-1]).astype(np.complex64))
    yield from _rows_on_qr("250,000 × 200, float64, Fortran order", W)
    yield from _rows_on_qr("250,000 × 200, float64, C order", np.ascontiguousarray(W))


def weighted() -> Iterator[Row | str]:
    mesh = cloak.Mesh()
    W, B = cloak.snapshots(mesh, 40).astype(complex), cloak.mass_matrix(mesh)
    contestants = {"randgs": partial(randgs.qr, W, inner_product=B)}
    contestants["randgs"]()
    peer = "pyMOR `gram_schmidt`"
    if find_spec("pymor"):
        from pymor.operators.numpy import NumpyMatrixOperator

        product = NumpyMatrixOperator(B.astype(complex))
        contestants[peer] = partial(_pymor, "gram_schmidt", W, product=product, check=False)

    def loss(factors: tuple[np.ndarray, np.ndarray]) -> float:
        Q = factors[0]
        return float(np.linalg.norm(Q.conj().T @ (B @ Q) - np.eye(Q.shape[1]), 2))

    work = "`qr` with the mass matrix, 40 snapshots of the cloak look-alike"
    yield compare(work, race(contestants, loss, rounds=2), peer, "‖QᴴBQ − I‖₂")


def adaptive() -> Iterator[Row | str]:
    W = synthetic.snapshots(300_000, 300)
    ours = partial(randgs.gram_schmidt, W, sketch_size="adaptive", max_cond=3)
    peer, size = "the right size, uncertified", ours().sketch.shape[0]
    results = race({"randgs": ours, peer: partial(randgs.gram_schmidt, W, sketch_size=size)}, cond)
    yield compare("Adaptive sketch, 300,000 × 300", results, peer, "cond(Q)")


def growth() -> Iterator[Row | str]:
    small, large = (synthetic.snapshots(n, 100) for n in (10**6, 10**7))

    def factor(W: np.ndarray) -> None:
        randgs.gram_schmidt(W)  # Q is not returned, so that no two are held at once

    factor(small[:, :3])
    results = race({"small": partial(factor, small), "large": partial(factor, large)}, rounds=2)
    seconds = [each.median for each in results.values()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "w.npy")
        np.save(path, large)
        extra = peak_bytes(partial(factor, np.load(path, mmap_mode="r"))) / large.nbytes - 1
    yield (
        f"RGS with 100 columns takes {seconds[0]:.2f} s at 10⁶ rows and {seconds[1]:.1f} s at 10⁷: "
        f"{seconds[1] / seconds[0]:.1f} times as long. There, from a memory-mapped W, "
        f"it allocates Q and {extra:.2%} more."
    )
