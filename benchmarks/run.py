"""Race randgs against its peers, and write docs/benchmarks.md. Nothing else may be running."""

import argparse
import os
from pathlib import Path

import answers
import eigenvalues
import experts
import factorizations
import flows
import harness
import page
import patched
import solvers

# Each suite is one CSV file, and one table of the page.
SUITES = {
    "programs": [patched.programs],
    "flows": [flows.exponentials, flows.functions, flows.growth],
    "flow-parts": [flows.grids, flows.sketch],
    "meshes": [experts.meshes, experts.scaling],
    "real": [experts.real, experts.grids],
    "spsolve": [experts.spsolve],
    "sequences": [experts.sequences],
    "krylov": [answers.unpreconditioned, answers.with_ilu0, answers.product],
    "gmres": [
        solvers.long_cycle,
        solvers.short_cycle,
        solvers.real_matrices,
        solvers.ilu0,
        solvers.start_up,
    ],
    "tall": [
        factorizations.gram_schmidt,
        factorizations.sketch,
        factorizations.qr,
        factorizations.weighted,
        factorizations.adaptive,
        factorizations.growth,
    ],
    "eigen": [experts.vibration, eigenvalues.eigs, eigenvalues.eigsh],
}
SUFFIXES = {".mtx", ".mat", ".gz", ".rua", ".rb"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SUITES, default=SUITES, help="suites to run")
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
    for name in arguments.only:
        entries = []
        for entry in (entry for case in SUITES[name] for entry in case()):
            entries.append(entry)
            print(entry if isinstance(entry, str) else page.line(entry), flush=True)
        page.write(name, entries)


if __name__ == "__main__":
    main()
