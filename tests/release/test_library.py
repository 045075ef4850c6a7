"""A program written against a release still runs, and its seeds mean the same."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import cases, surface
from scipy.sparse.linalg import ArpackNoConvergence

import randgs

W = cases.matrix(40).toarray()[:, :3]


def test_documented_names_signatures_and_defaults(promised):
    assert surface.breaks(surface.documented(promised["library"]), surface.library()) == []


def test_the_subpackages_need_no_import_of_their_own():
    program = "import randgs; randgs.io.fetch_file, randgs.sketches.SRHT, randgs.__version__"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_each_seed_gives_the_same_sketch(stored):
    with np.load(stored / "sketches.npz") as sketches:
        for kind, expected in sketches.items():
            assert_allclose(cases.sketched(kind), expected, rtol=1e-10, atol=1e-10, err_msg=kind)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("method", ["rgs", "block-rgs", "cgs", "mgs", "cgs2", "cgs-gram"]),
        ("precision", ["mixed", "uniform"]),
        ("least_squares", ["householder", "richardson", "mgs"]),
        ("sketch_size", ["adaptive"]),
    ],
)
def test_options_keep_their_words(option, values):
    for value in values:
        f = randgs.gram_schmidt(W, **{option: value})
        assert_allclose(f.Q @ f.R, W, atol=1e-12)


def test_results_unpack_as_they_did():
    A, b = cases.matrix(40), np.ones(40)
    for side in ("left", "right"):
        x, info = randgs.gmres(A, b, side=side, M=randgs.ilu0(A))
        assert info == 0
        assert_allclose(A @ x, b, atol=1e-4)
    Q, R = randgs.qr(W)
    assert_allclose(Q @ R, W, atol=1e-12)
    Q, H = randgs.arnoldi(A, b, 3)
    assert_allclose(A @ Q[:, :3], Q @ H, atol=1e-12)
    values, vectors = randgs.eigs(A, k=2)
    assert_allclose(A @ vectors, vectors * values, atol=1e-10)
    with pytest.raises(ArpackNoConvergence):
        randgs.eigs(A, k=2, ncv=5, maxiter=1)


def test_a_users_sketch_needs_only_sketch_vector():
    class Leading(randgs.sketches.Sketch):
        def sketch_vector(self, x, first_row, dtype):
            return x[: self.shape[0]].astype(dtype)

    f = randgs.gram_schmidt(W, sketch=Leading(10, 40))
    assert_allclose(f.S, f.Q[:10], atol=1e-12)
