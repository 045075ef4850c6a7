"""Time two ranks against two threads, and rewrite their table in the docs."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from harness import Timed, machine, race, rewrite

import randgs

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
CALLS = ("gram_schmidt", "qr", "gmres")
ROLES = ("threads", "ranks")


def prepared(call: str, W: np.ndarray, comm: Any) -> Callable[[], Any]:
    """The operator is diagonal, so that all communication is the solver's own."""
    if call != "gmres":
        return partial(getattr(randgs, call), W, comm=comm)
    A = scipy.sparse.diags_array(np.linspace(1e-4, 1, len(W)), format="csr")
    cycle = {"rtol": 0, "restart": max(1, W.shape[1] // 2), "maxiter": 1, "method": "rgs"}
    return partial(randgs.gmres, A, np.ones(len(W)), **cycle, comm=comm)


def work(role: str, call: str, n: int, columns: int) -> None:
    """Print the slowest rank's time."""
    comm, rank, ranks = None, 0, 1
    if role == "ranks":
        from mpi4py import MPI  # importing it starts MPI

        comm = MPI.COMM_WORLD
        rank, ranks = comm.rank, comm.size
    W = np.random.default_rng(rank).random((columns, n // ranks), np.float32).T
    W -= 0.5
    prepared(call, W[:200_000, :40].copy(order="F"), comm)()  # loads the kernels
    timed = prepared(call, W, comm)
    if comm is not None:
        comm.Barrier()
    start = time.perf_counter()
    timed()
    seconds = time.perf_counter() - start
    if comm is not None:
        seconds = max(comm.allgather(seconds))
    if rank == 0:
        print(seconds)


def launch(role: str, call: str, n: int, columns: int) -> Timed:
    script = [__file__, "--work", role, call, f"--rows={n}", f"--columns={columns}"]
    command, threads = [sys.executable, *script], "2"
    if role == "ranks":
        mpiexec = str(Path(sys.executable).with_name("mpiexec"))
        command, threads = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py", *script], "1"
    environment = os.environ | {"OMP_NUM_THREADS": threads, "MPIEXEC_TIMEOUT": "900"}
    output = subprocess.check_output(command, env=environment, stdin=subprocess.DEVNULL)
    return Timed(float(output.splitlines()[-1]), None)


def line(call: str, n: int, columns: int, rounds: int) -> str:
    both = {role: partial(launch, role, call, n, columns) for role in ROLES}
    threads, ranks = race(both, rounds=rounds).values()
    spreads = [
        f"{each.median:.2f} s ({min(each.seconds):.2f} to {max(each.seconds):.2f})"
        for each in (threads, ranks)
    ]
    return f"| `{call}` | {' | '.join(spreads)} | {ranks.median / threads.median:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--columns", type=int, default=150)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--page", type=Path, default=PAGE)
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    n, columns = options.rows, options.columns
    if options.work:
        work(*options.work, n, columns)
        return
    lines = [
        f"n = {n:,} and m = {columns}, on {machine()}. "
        f"Median and range of {options.rounds} alternating runs.",
        "",
        "| Call | One process, two threads | Two ranks, one thread each | Ratio |",
        "| --- | --- | --- | --- |",
        *(line(call, n, columns, options.rounds) for call in CALLS),
    ]
    print(*lines, sep="\n")
    rewrite(options.page, {"timings": "\n".join(lines)})


if __name__ == "__main__":
    main()
