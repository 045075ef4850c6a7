"""Time `read_matrix` against `scipy.io.mmread`, its growth with size, and its refusals.

python benchmarks/reading.py [--entries 2000000]
"""

import argparse
import gzip
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
from harness import machine, race, rewrite
from scipy import sparse

from randgs.io import MatrixFileError, read_matrix


def median_seconds(contestants: list[Callable[[], object]], rounds: int) -> list[float]:
    """After one untimed round."""
    for contestant in contestants:
        contestant()
    results = race({str(i): each for i, each in enumerate(contestants)}, rounds=rounds)
    return [each.median for each in results.values()]


def banded(entries: int) -> sparse.csc_array:
    """Ten diagonals of full-precision values, stored by columns as the collection does."""
    n = entries // 10
    values = np.random.default_rng(0).normal(size=(10, n))
    offsets = [-90, -30, -9, -3, -1, 0, 1, 3, 30, 90]
    return sparse.dia_array((values, offsets), shape=(n, n)).tocsc()


def scattered(entries: int) -> sparse.coo_array:
    """Entries in random order: the worst case for the conversion to CSR."""
    n = entries // 10
    return sparse.random_array((n, n), density=10 / n, rng=0)


def dense(entries: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(entries // 50, 50))


def against_mmread(folder: Path, entries: int) -> None:
    A = banded(entries)
    cases = {
        "banded": (A, "general"),
        "banded, 1/100 of the size": (banded(entries // 100), "general"),
        "banded, short values": (sparse.csc_array(np.round(A, 1)), "general"),
        "symmetric": (A + A.T, "symmetric"),
        "complex": (A * (1 + 0.3j), "general"),
        "scattered": (scattered(entries), "general"),
        "dense": (dense(entries), "general"),
    }
    lines = [
        "| File | MB | Our time (ms) | `mmread` (ms) | Ratio | Ratio to `mmread` and `tocsr` |"
    ]
    lines.append("|---" * 6 + "|")
    path = folder / "matrix.mtx"

    def mmread_as_csr() -> object:
        matrix = scipy.io.mmread(path)
        return matrix.tocsr() if sparse.issparse(matrix) else matrix

    for name, (matrix, symmetry) in cases.items():
        scipy.io.mmwrite(path, matrix, symmetry=symmetry)
        if (sparse.csr_array(read_matrix(path)) != sparse.csr_array(mmread_as_csr())).nnz:
            raise SystemExit(f"{name}: the two readers disagree")
        readers = [partial(read_matrix, path), partial(scipy.io.mmread, path), mmread_as_csr]
        ours, bare, converted = median_seconds(readers, rounds=7)
        lines.append(
            f"| {name} | {path.stat().st_size / 1e6:.1f} | {1e3 * ours:.1f} | {1e3 * bare:.1f} "
            f"| {ours / bare:.2f} | {ours / converted:.2f} |"
        )
    table = "\n".join(lines)
    print(table)
    page = Path(__file__).parents[1] / "docs" / "benchmarks.md"
    rewrite(page, {"reading": f"{table}\n\n*Measured on {machine()}.*"})


def growth(folder: Path, entries: int) -> None:
    writers: dict[str, Callable[[Path, int], object]] = {
        "a.mtx": lambda path, size: scipy.io.mmwrite(path, banded(size)),
        "a.rua": lambda path, size: scipy.io.hb_write(path, banded(size)),
        "a.mat": lambda path, size: scipy.io.savemat(
            path, {"A": banded(size)}, do_compression=True
        ),
        "a.npz": lambda path, size: sparse.save_npz(path, banded(size)),
        "commas.csv": lambda path, size: np.savetxt(path, dense(size), delimiter=","),
        "semicolons.csv": lambda path, size: np.savetxt(path, dense(size), delimiter=";"),
    }
    print(f"\n| File | {entries // 10} entries (ms) | {entries} entries (ms) | growth |")
    print("|---|---|---|---|")
    for name, write in writers.items():
        paths = [folder / f"small-{name}", folder / name]
        write(paths[0], entries // 10)
        write(paths[1], entries)
        small, large = median_seconds([partial(read_matrix, path) for path in paths], rounds=3)
        print(f"| {name} | {1e3 * small:.0f} | {1e3 * large:.0f} | {large / small:.1f} |")


def refusals(folder: Path) -> None:
    header = b"%%MatrixMarket matrix coordinate real general\n"
    member = tarfile.TarInfo("a/a.mtx")
    member.size = 10**12
    files = {
        "a header that claims 10^12 entries": header + b"9 9 1000000000000\n",
        "an archive that claims 1 TB": gzip.compress(member.tobuf()),
        "a gzip stream of 5 GB of blank lines": (
            gzip.compress(header + b"9 9 1\n") + gzip.compress(b"\n" * 10**7) * 500
        ),
    }
    print("\n| Refused | ms |\n|---|---|")
    for name, content in files.items():
        path = folder / "huge"
        path.write_bytes(content)
        start = time.perf_counter()
        try:
            read_matrix(path)
        except MatrixFileError:
            print(f"| {name} | {1e3 * (time.perf_counter() - start):.1f} |")
        else:
            raise SystemExit(f"{name} was not refused")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=2_000_000)
    entries = parser.parse_args().entries
    with tempfile.TemporaryDirectory() as name:
        against_mmread(Path(name), entries)
        growth(Path(name), entries // 2)
        refusals(Path(name))


if __name__ == "__main__":
    main()
