"""Time two ranks against two threads, fit the cost model, and rewrite their tables in the docs."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from cost_model import PASSES, Link, Model, Traffic, predictions
from harness import machine, rewrite

import randgs

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
TARGET = 1.15
FEW_ROWS = 4096
LONG_MESSAGE = 4096


class Counting:
    """A communicator that counts its collectives, and the bytes of its reductions."""

    def __init__(self, comm: Any) -> None:
        self._comm, self.collectives, self.bytes = comm, 0, 0

    def __getattr__(self, name: str) -> Any:
        self.collectives += not name.startswith("Get_")
        return getattr(self._comm, name)

    def Allreduce(self, sent: np.ndarray, received: np.ndarray) -> None:
        self.collectives += 1
        self.bytes += sent.nbytes
        self._comm.Allreduce(sent, received)


def seconds(work: Callable[[], Any], comm: Any, repeats: int = 1) -> float:
    """The slowest rank's mean time."""
    if comm is not None:
        comm.Barrier()
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    elapsed = (time.perf_counter() - start) / repeats
    return elapsed if comm is None else max(comm.allgather(elapsed))


def random_rows(rows: int, columns: int, seed: int) -> np.ndarray:
    W = np.random.default_rng(seed).random((columns, rows), np.float32).T
    W -= 0.5
    return W


def time_calls(W: np.ndarray, comm: Any) -> dict[str, float]:
    """The operator is diagonal, so that all communication is the solver's own."""

    def calls(W: np.ndarray) -> dict[str, Callable[[], Any]]:
        A = scipy.sparse.diags_array(np.linspace(1e-4, 1, len(W)), format="csr")
        cycle = {"rtol": 0, "restart": max(1, W.shape[1] // 2), "maxiter": 1, "method": "rgs"}
        return {
            "gram_schmidt": partial(randgs.gram_schmidt, W, comm=comm),
            "qr": partial(randgs.qr, W, comm=comm),
            "gmres": partial(randgs.gmres, A, np.ones(len(W)), **cycle, comm=comm),
        }

    for call in calls(W[:50_000, :40].copy(order="F")).values():
        call()  # loads the kernels
    return {name: seconds(call, comm) for name, call in calls(W).items()}


def measure_constants(W: np.ndarray, n: int, comm: Any) -> dict[str, Any]:
    def best(work: Callable[[], Any], repeats: int = 1) -> float:
        return min(seconds(work, comm, repeats) for _ in range(3))

    def reduction(length: int) -> float:
        return best(partial(comm.Allreduce, np.ones(length), np.empty(length)), 200)

    def store() -> None:
        for column in W.copy(order="F").T:
            column /= np.linalg.norm(column)

    traffic, measured = {}, {}
    few, alone = random_rows(FEW_ROWS, W.shape[1], 0), comm.Split(comm.rank)
    for method in PASSES:
        replicated = best(partial(randgs.gram_schmidt, few, method, comm=alone))
        counting = Counting(comm)
        randgs.gram_schmidt(random_rows(FEW_ROWS, W.shape[1], comm.rank), method, comm=counting)
        traffic[method] = counting.collectives, counting.bytes, replicated
        measured[method] = seconds(partial(randgs.gram_schmidt, W, method, comm=comm), comm)
    theta = randgs.SRHT(randgs.gram_schmidt(few).sketch.shape[0], n)
    return {
        "bandwidth": W.nbytes / best(partial(np.dot, W, np.ones(W.shape[1], W.dtype))),
        "sketching": len(W) / best(partial(theta.apply, W[:, 0], comm.rank * len(W)), 5),
        "storing": W.size / best(store),
        "link": (reduction(1), 8 * LONG_MESSAGE / reduction(LONG_MESSAGE)),
        "traffic": traffic,
        "measured": measured,
    }


def work(role: str, n: int, columns: int) -> None:
    """One launch's measurements, as JSON."""
    if role == "threads":
        print(json.dumps(time_calls(random_rows(n, columns, 0), None)))
        return
    from mpi4py import MPI  # importing it starts MPI

    comm = MPI.COMM_WORLD
    W = random_rows(n // comm.size, columns, comm.rank)
    result = time_calls(W, comm) if role == "ranks" else measure_constants(W, n, comm)
    if comm.rank == 0:
        print(json.dumps(result))


def launch(role: str, n: int, columns: int) -> dict[str, Any]:
    script = [__file__, f"--role={role}", f"--rows={n}", f"--columns={columns}"]
    command, threads = [sys.executable, *script], "2"
    if role != "threads":
        mpiexec = str(Path(sys.executable).with_name("mpiexec"))
        command, threads = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py", *script], "1"
    environment = os.environ | {"OMP_NUM_THREADS": threads, "MPIEXEC_TIMEOUT": "900"}
    output = subprocess.check_output(command, env=environment, stdin=subprocess.DEVNULL)
    return json.loads(output.splitlines()[-1])


def table(rows: list[list[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )


def comparison(rounds: list[list[dict[str, float]]]) -> str:
    rows = [["Call", "One process, two threads", "Two ranks, one thread each", "Ratio"]]
    for name in rounds[0][0]:
        threads, ranks = ([each[name] for each in side] for side in zip(*rounds, strict=True))
        ratio = statistics.median(ranks) / statistics.median(threads)
        spreads = [
            f"{statistics.median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"
            for times in (threads, ranks)
        ]
        rows.append([f"`{name}`", *spreads, f"{ratio:.2f}"])
        print(f"{name}: target {TARGET} {'met' if ratio <= TARGET else 'MISSED'}")
    return table(rows)


def model_sections(constants: dict[str, Any], n: int, columns: int) -> dict[str, str]:
    traffic = {method: Traffic(*each) for method, each in constants["traffic"].items()}
    model = Model(
        columns, constants["bandwidth"], constants["sketching"], constants["storing"], traffic
    )
    link = Link(*constants["link"])
    rates = [
        ["Constant", "Measured"],
        ["B, one rank's memory bandwidth in `sgemv`", f"{model.bytes_per_second / 1e9:.1f} GB/s"],
        ["σ, one rank's SRHT", f"{model.sketched_rows_per_second / 1e6:.0f} million rows/s"],
        ["γ, storing and scaling Q", f"{model.stored_rows_per_second / 1e6:.0f} million rows/s"],
        ["α, a reduction of one number", f"{link.latency * 1e6:.1f} µs"],
        [f"β, a reduction of {LONG_MESSAGE} numbers", f"{link.bytes_per_second / 1e9:.1f} GB/s"],
    ]
    counts = [["Method", "c", "v", "t₀", "Two ranks, model", "Two ranks, measured"]]
    for method, each in traffic.items():
        fixed = [f"{each.collectives:,}", f"{each.bytes / 1e3:,.0f} kB"]
        times = model.seconds(method, n, 2, link), constants["measured"][method]
        counts.append(
            [method.upper(), *fixed, *(f"{t:.3g} s" for t in (each.replicated_seconds, *times))]
        )
    return {
        "constants": f"{table(rates)}\n\n{table(counts)}",
        "model": f"Predicted for m = {columns}:\n\n{table(predictions(model, link))}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--columns", type=int, default=150)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--page", type=Path, default=PAGE)
    parser.add_argument("--role", help=argparse.SUPPRESS)
    options = parser.parse_args()
    size = n, columns = options.rows, options.columns
    if options.role:
        work(options.role, *size)
        return
    rounds = [[launch(role, *size) for role in ("threads", "ranks")] for _ in range(options.rounds)]
    caption = (
        f"n = {n:,} and m = {columns}, on {machine()}. "
        f"Median and range of {options.rounds} alternating runs."
    )
    sections = {"timings": f"{caption}\n\n{comparison(rounds)}"}
    sections |= model_sections(launch("constants", *size), *size)
    print(*sections.values(), sep="\n\n")
    rewrite(options.page, sections)


if __name__ == "__main__":
    main()
