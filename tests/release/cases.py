"""What `record.py` asks of a release, and the tests ask again of today's code."""

import contextlib
import csv
import io
import json
import re
import runpy
import sys
import warnings
from unittest import mock

import numpy as np
from scipy import sparse

import randgs

# (k, n, first row, rows). An SRHT orders its rows modulo 2^14, which only a larger n shows.
SKETCH_SHAPES = [
    (5, 7, 0, 7),
    (16, 1000, 0, 1000),
    (24, 40_000, 0, 40_000),
    (24, 40_000, 16_001, 999),
]

SUFFIXES = ("npy", "npz", "mat", "mtx", "csv", "txt")
COMMANDS = [
    *(f"solve A.mtx --out x.{suffix}" for suffix in SUFFIXES),
    "solve A.mtx --rhs b.npy --ilu0 --rtol 1e-10 --restart 5 --out ilu0.npy --plot residuals.svg",
    "solve A.mtx --max-iterations 1",
    "solve system.npz",
    "solve ./absent.mtx",
    "compare A.mtx",
    *(f"qr W.npy --out factors.{suffix}" for suffix in SUFFIXES),
    *(f"eigs A.mtx -k 2 --out pairs.{suffix}" for suffix in SUFFIXES),
    "eigs A.mtx --k 1 --which lm --sigma 4+1j --tol 1e-12 --ncv 9 --maxiter 50 --out shift.npy",
    "init paper",
]
# Programs branch on these; other texts are for people.
_EXACT_TEXTS = ("name", "dtype", "rhs", "reason", "library", "out", "plot")

TARGETS = ("reproduce-all", "figure1", "figure2", "figure3", "figure4", "report", "reference")
CACHED_NAME = "Lab/tiny"
# Every key, most with a value that is not its default. Figure 1 has the runs that claims look for.
CONFIG = f"""\
figure1:
  matrix: synthetic
  n: 6e3
  m: [4]
  method: [cgs, mgs, cgs2, RGS]
  sketch_size: [1500, 5_000]
figure2:
  n: 600
  m: 3
  parameter_seed: 2
  method: [cgs-gram, rgs]
  sketch: sparse-sign
  sketch_size: 40
  precision: mixed
  seed: [1, 3]
figure3:
  matrix: {CACHED_NAME}
  allow_stand_in: no
  n: 50
  m: 4
  preconditioner: none
  method: [mgs, rgs]
  sketch_size: 20
figure4:
  extra_method: [block-rgs, cgs-gram]
epsilon: 0.1
"""


def matrix(n):
    diagonals = [-1.25, np.arange(3.0, n + 3), -0.5]
    return sparse.diags_array(diagonals, offsets=[-1, 0, 1], shape=(n, n), format="csr")


def sketched(kind):
    """A real and a complex vector's sketches, for each shape and seed, end to end."""
    parts = []
    for k, n, first_row, rows in SKETCH_SHAPES:
        x = np.exp(1j * np.sqrt(np.arange(1.0, rows + 1)))
        for rng in (None, 7, np.random.default_rng(8)):
            theta = randgs.sketches.SKETCHES[kind](k, n, rng)
            parts += [theta.apply(x.real, first_row), theta.apply(x, first_row)]
    # The seed must also reach the sketch in the same way through a factorization.
    W = np.vander(np.linspace(-1, 1, 200), 3)
    for rng in (None, 7):
        theta = randgs.gram_schmidt(W, sketch=kind, sketch_size=24, rng=rng).sketch
        parts.append((theta @ np.c_[W, W**3]).ravel())
    return np.concatenate(parts)


def run_module(module, *arguments):
    """The exit status and standard output of `python -m`, without the cost of a process."""
    output, status = io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", [module, *map(str, arguments)]),
        contextlib.redirect_stdout(output),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*found in sys.modules", RuntimeWarning)
        try:
            runpy.run_module(module, run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    return status, output.getvalue()


def answer(command):
    status, output = run_module("randgs", *command.split(), "--json")
    return {"status": status, "json": _outline(json.loads(output))}


def _outline(value, key=None):
    if isinstance(value, dict):
        return {key: _outline(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return {"list of": _outline(value[0])}
    if value is None or isinstance(value, bool) or key in _EXACT_TEXTS:
        return value
    return "text" if isinstance(value, str) else "number"


def products(dry_run):
    """For each target, the figures and tables that it names."""
    jobs = dict(re.findall(r"^(?:local)?rule ([\w-]+):\n((?: +.*\n)+)", dry_run, re.MULTILINE))
    paths = r"(?<= )(?:figures|results)/(?!pages/)[\w/.-]+"
    return {name: dict.fromkeys(re.findall(paths, jobs[name]), True) for name in TARGETS}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def claims_as_if_full_size(results):
    """Claims skip a small input, so figure 1's gets the paper's label to have its tables read."""
    from randgs_paper import claims
    from randgs_paper.pipeline.tables import read_table

    curves, runs = (
        {"figure1": read_table(path).assign(data="synthetic n=1000000 m=300")}
        for path in (results / "figure1/curves.csv", results / "figure1/runs.csv")
    )
    studies = {path.stem: read_table(path) for path in (results / "studies").iterdir()}
    table = claims.evaluate(curves, runs, studies)
    tested = table[table["verdict"] != "not tested"]
    return {row.id: re.findall(r": ([^;]+)", row.measured) for row in tested.itertuples()}
