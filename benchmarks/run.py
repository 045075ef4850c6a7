"""Race randgs against its peers, and write docs/benchmarks.md. Nothing else may be running."""

import argparse
import json
import os
from dataclasses import asdict
from pathlib import Path

import answers
import eigenvalues
import experts
import factorizations
import harness
import page
import solvers

CASES = {
    case.__name__: case
    for case in (
        experts.meshes,
        experts.real,
        experts.grids,
        experts.spsolve,
        experts.sequences,
        experts.vibration,
        experts.scaling,
        answers.unpreconditioned,
        answers.with_ilu0,
        answers.product,
        factorizations.gram_schmidt,
        factorizations.sketch,
        factorizations.qr,
        factorizations.weighted,
        factorizations.adaptive,
        factorizations.growth,
        solvers.long_cycle,
        solvers.short_cycle,
        solvers.real_matrices,
        solvers.ilu0,
        eigenvalues.eigs,
        eigenvalues.eigsh,
        eigenvalues.eigsh_variety,
        solvers.start_up,
    )
}
SAVED = Path(__file__).resolve().parents[1] / "build" / "benchmarks"
SUFFIXES = {".mtx", ".mat", ".gz", ".rua", ".rb"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=CASES, default=CASES, help="cases to measure")
    parser.add_argument("--rounds", type=int, default=harness.ROUNDS)
    parser.add_argument(
        "--matrices",
        type=Path,
        default=os.environ.get("RANDGS_MATRICES") or None,
        help="a folder of square matrices to solve; by default RANDGS_MATRICES",
    )
    arguments = parser.parse_args()
    harness.ROUNDS = arguments.rounds
    if arguments.matrices:
        solvers.MATRICES += sorted(p for p in arguments.matrices.rglob("*") if p.suffix in SUFFIXES)
    SAVED.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        entries = []
        for entry in CASES[name]():
            print(
                entry if isinstance(entry, str) else page.line(entry) + page.goal(entry), flush=True
            )
            entries.append(entry if isinstance(entry, str) else asdict(entry))
        (SAVED / f"{name}.json").write_text(json.dumps(entries))
    files = [SAVED / f"{name}.json" for name in CASES]
    if all(file.exists() for file in files):
        entries = [entry for file in files for entry in json.loads(file.read_text())]
        rows = [harness.Row(**entry) for entry in entries if isinstance(entry, dict)]
        page.write(rows, [entry for entry in entries if isinstance(entry, str)])


if __name__ == "__main__":
    main()
