"""What a researcher's method is given in a run, and what becomes of its failures."""

import numpy as np
import pytest
from pipeline.harness import REPOSITORY
from scipy import linalg, sparse

import randgs
from randgs_paper.experiments.gmres import gmres_curves
from randgs_paper.experiments.qr import qr_curves
from randgs_paper.experiments.run import Run
from randgs_paper.own import OwnCode
from randgs_paper.problems import cloak, stand_in, synthetic

EXAMPLE = REPOSITORY / "configs" / "mine.py"
W = synthetic.snapshots(200, 5)
WIDE = np.random.default_rng(0).standard_normal((400, 40))
CGS = """
def cgs(Q, w):
    r = Q.T @ w
    w -= Q @ r
    norm = np.linalg.norm(w)
    return w / norm, np.append(r, norm)
"""


def curves_of(outcome):
    return outcome.curves.pivot(index="iteration", columns="metric", values="value")


def qr_and_gmres(run, **options):
    A = sparse.diags_array(np.geomspace(1, 1e4, 400)).tocsr()
    return qr_curves(WIDE, run, **options), gmres_curves(A, None, run, 39, **options)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_step_gives_the_curves_of_the_same_process_in_the_library(is_complex):
    own, built_in = Run(f"{EXAMPLE}:thrice"), Run("cgs2")
    A = stand_in.matrix(12) * (1e60 + 1e60j if is_complex else 1e-60)
    solves = [curves_of(gmres_curves(A, None, run, 8))["residual"] for run in (own, built_in)]
    np.testing.assert_allclose(*solves, rtol=1e-3)
    scalars = qr_curves(cloak.snapshots(cloak.Mesh(1, 1), 4) if is_complex else W, own).scalars
    assert scalars["error"] < 1e-6 and scalars["loss_of_orthogonality"] < 1e-6


def test_a_method_may_overwrite_its_argument_and_be_bad(write):
    write("""
    def step(Q, w):
        norm = np.linalg.norm(w)
        w /= norm
        return w, [0] * Q.shape[1] + [norm]
    def whole(W, theta=2):
        W /= theta
        return W, 3 * np.eye(W.shape[1])
    """)
    step, whole = (qr_curves(W, Run(f"mine.py:{name}")).scalars for name in ("step", "whole"))
    assert step["cond_q"] == pytest.approx(np.linalg.cond(W / np.linalg.norm(W, axis=0)), rel=1e-4)
    assert step["error"] < 1e-6
    assert (whole["cond_q"], whole["error"]) == pytest.approx((np.linalg.cond(W), 0.5), rel=1e-4)


@pytest.mark.parametrize(
    "source",
    [
        "seen = []\ndef f(Q, w):\n  assert len(seen) == Q.shape[1]\n"
        "  seen.append(w)\n  return cgs(Q, w)",
        "def f(Q, w):\n  import beside\n  return beside.f(Q, w)",
        "class f:\n  def __init__(self): self.count, self.theta = 0, np.ones(3)\n"
        "  def __call__(self, Q, w):\n"
        "    assert self.count == Q.shape[1]\n    self.count += 1\n    return cgs(Q, w)",
    ],
)
def test_state_lasts_for_one_run_and_sees_each_column_once(write, source):
    counting = "def f(Q, w, seen=[]):\n  assert len(seen) == Q.shape[1]\n  seen.append(w)\n"
    write(f"{CGS}{counting}  return cgs(Q, w)", "beside.py")
    write(CGS + source)
    assert [outcome.status for outcome in qr_and_gmres(Run("mine.py:f"))] == ["ok", "ok"]


@pytest.mark.parametrize("parameters", [{"block_size": 16}, {}])
def test_a_block_step_gets_its_blocks(write, parameters):
    write(f"""
    exec({EXAMPLE.read_text()!r})
    class f:
        block_size = {7 if parameters else 16}
        def __call__(self, Q, W):
            assert (Q.shape[1], W.shape[1]) in [(0, 16), (16, 16), (32, 8)]
            return block_cgs(Q, W)
    """)
    qr, gmres = qr_and_gmres(Run("mine.py:f"), own=OwnCode("mine.py:f", parameters=parameters))
    assert qr.scalars["error"] < 1e-6 and qr.scalars["loss_of_orthogonality"] < 1e-5
    assert gmres.status.startswith("error: f is a block step, but GMRES needs a step")


@pytest.mark.parametrize(("precision", "summed"), [("uniform", "float32"), ("mixed", "float64")])
def test_a_method_that_asks_for_theta_is_measured_like_the_librarys(write, precision, summed):
    write(f"""
    class RGS:
        def __init__(self, sketch_size, seed, rng, shape, dtype):
            assert (sketch_size, seed, shape, dtype) == (200, 3, (400, 40), np.float32)
            self.S = np.zeros((sketch_size, 0))
        def __call__(self, Q, w, theta):
            assert (theta @ w).dtype == "{summed}"
            y = np.linalg.lstsq(self.S, theta @ w)[0].astype(w.dtype)
            s = theta @ (w - Q @ y)
            norm = np.linalg.norm(s)
            self.S = np.column_stack([self.S, s / norm])
            return (w - Q @ y) / norm, np.append(y, norm)
    """)
    own, built_in = (
        qr_and_gmres(Run(m, precision, "srht", 200, 3)) for m in ("mine.py:RGS", "rgs")
    )
    for mine, theirs in zip(own, built_in, strict=True):
        assert set(curves_of(mine)) == set(curves_of(theirs))
        for metric in ("omega", "omega_bound", "cond_q"):
            np.testing.assert_allclose(
                curves_of(mine)[metric], curves_of(theirs)[metric], rtol=1e-2
            )
        assert mine.scalars["delta"] < 1e-4
    assert own[0].scalars["delta_tilde"] < 1e-6


def test_a_method_that_keeps_a_sketch_of_its_own_is_measured_by_it(write):
    write("""
    class f:
        theta = np.eye(100, 400) * 2
        def __call__(self, W):
            R = np.linalg.qr(self.theta @ W).R
            return W @ np.linalg.inv(R), R
    """)
    scalars = qr_curves(WIDE, Run("mine.py:f", dtype="float64")).scalars
    omega = abs(linalg.svdvals(2 * linalg.orth(WIDE)[:100]) ** 2 - 1).max()
    assert scalars["omega"] == pytest.approx(omega, rel=1e-5) and scalars["delta"] < 1e-12


@pytest.mark.parametrize("method", ["rgs", "block-rgs", "rand-cholqr"])
def test_an_own_sketch_needs_only_a_product_and_does_not_certify_itself(write, method):
    write("""
    class Scaled:
        def __init__(self, k, n, rng):
            self.matrix = 10 * np.eye(k, n) + 0 * rng.random()
        def __matmul__(self, x):
            return self.matrix @ x
    """)
    scalars = qr_curves(WIDE, Run(method, "mixed", "mine.py:Scaled", 400, 0)).scalars
    assert scalars["omega"] == pytest.approx(99) and scalars["omega_bound"] > 99
    assert scalars["cond_q"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("failure", "status"),
    [
        ("return w * np.nan, r", "NaN at column 21"),
        ("return q, r * np.inf", "inf at column 21"),
        ("return q.astype(float) * 1e300, r", "inf at column 21"),
        ("np.linalg.cholesky([[-1]])", "breakdown at column 21: LinAlgError: Matrix is not"),
        ("1 / 0", "breakdown at column 21: ZeroDivisionError"),
        ("raise KeyError('two\\nlines')", "error at column 21: KeyError"),
        ("raise SystemExit('two\\nlines')", "error at column 21: SystemExit: two lines"),
        ("return q, r[1:]", "error at column 21: f returned r of shape (20,)"),
    ],
)
def test_a_failure_midway_keeps_the_columns_before_it(write, failure, status):
    write(f"{CGS}def f(Q, w):\n  q, r = cgs(Q, w)\n  if Q.shape[1] >= 20: {failure}\n  return q, r")
    pairs = zip(qr_and_gmres(Run("mine.py:f")), qr_and_gmres(Run("mine.py:cgs")), strict=True)
    for broken, whole in pairs:
        assert broken.status.startswith(status)
        np.testing.assert_allclose(curves_of(broken), curves_of(whole)[:20], rtol=1e-4, atol=1e-12)
        assert np.isnan(list(broken.scalars.values())).all()


def test_a_factorization_keeps_the_columns_before_its_nan(write):
    write("def f(W):\n  Q, R = np.linalg.qr(W)\n  R[3, 20] = np.nan\n  return Q, R")
    outcome = qr_curves(WIDE, Run("mine.py:f"))
    assert outcome.status == "NaN at column 21"
    assert list(curves_of(outcome)["error"] < 1e-6) == [True] * 20


@pytest.mark.parametrize("column", [1, 2])
def test_a_failure_at_the_start(write, column):
    write(f"{CGS}def f(Q, w):\n  assert Q.shape[1] + 1 < {column}\n  return cgs(Q, w)")
    for outcome in qr_and_gmres(Run("mine.py:f")):
        assert outcome.status.startswith(f"error at column {column}: AssertionError")
        assert set(outcome.curves["iteration"]) == set(range(1, column))


def test_a_process_of_the_library_that_breaks_down_keeps_its_columns_too(write):
    write("def blind(k, n, rng): return np.diag(np.arange(n) != 3)[:k]")
    run, shift = Run("rgs", "mixed", "mine.py:blind", 10, 0), sparse.eye_array(20, k=-1).tocsr()
    for outcome in (
        qr_curves(np.eye(20, 6), run),
        gmres_curves(shift, None, run, 6, b=np.eye(20)[0]),
    ):
        assert outcome.status.startswith("breakdown at column 4: the sketch maps")
        assert list(curves_of(outcome)["cond_q"]) == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(Q, w):\n  return np.linalg.inv(Q)", "line 3, in f: LinAlgError"),
        ("def g():\n  raise SystemExit(0)\ndef f(W):\n  g()", "line 3, in g: SystemExit"),
        ("def f(Q, w):\n  Q[:] = 0", "line 3, in f: ValueError: assignment destination is read-"),
        ("def f(Q, w): return w, Q.T @ w", "line 2: f returned r of shape (0,) for a Q of 0 col"),
        ("def f(Q, w): return w[:, None], [1]", "line 2: f returned q of shape (200, 1)"),
        ("def f(Q, w): return w", "line 2: f must return the pair (q, r), not ndarray"),
        ("def f(Q, w): return w, None", "line 2: f returned NoneType as r"),
        ("def f(Q, w): return 1j * w, [1]", "line 2: f returned complex numbers"),
        ("def f(W): return np.linalg.qr(W, 'complete')", "line 2: f returned Q of shape (200, 200"),
        ("def f(W): return W, W.T @ W", "line 2: f returned an R that is not upper triangular"),
        ("class f:\n  def __init__(self): 1 / 0\n  def __call__(s, W): ...", "line 3, in __init__"),
    ],
)
def test_a_fault_names_its_file_and_line(write, source, message):
    write(source)
    outcome = qr_curves(W, Run("mine.py:f"))
    assert str(outcome.error).startswith(f"mine.py, {message}")
    assert outcome.status.endswith(outcome.error.text) and outcome.curves.empty


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("None", "f gave NoneType as its sketch, which has no @"),
        ("np.ones((k + 1, n))", "f returned Θx of shape (51,); it must be (50,)"),
        ("np.ones((n, k))", "ValueError: matmul"),
        ("np.ones((k, n)) * 1j", "f gave a complex sketch for a real input"),
    ],
)
def test_a_faulty_sketch_ends_its_run(write, result, message):
    write(f"def f(k, n, rng): return {result}")
    for outcome in qr_and_gmres(Run("rgs", "mixed", "mine.py:f", 50, 0)):
        assert outcome.status.startswith(f"error: {message}")


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_a_sketch_may_be_sparse_or_what_todense_returns(write):
    write("""
        from scipy import sparse
        def count(k, n, rng):
            entries = rng.choice([-1.0, 1.0], n), (rng.integers(k, size=n), np.arange(n))
            return sparse.csr_matrix(entries, shape=(k, n))
        def dense(k, n, rng):
            return count(k, n, rng).todense()
    """)
    runs = [Run("rgs", "mixed", f"mine.py:{name}", 60, 0) for name in ("count", "dense")]
    first, second = (qr_curves(W, run).scalars["cond_q"] for run in runs)
    assert 1 < first < 3 and second == pytest.approx(first, rel=1e-5)


def test_the_librarys_gmres_is_timed_on_loaded_kernels(monkeypatch):
    """On a clock that only the first call of `arnoldi` advances."""
    calls, arnoldi = [], randgs.arnoldi

    def counted(*arguments, **options):
        calls.append(None)
        return arnoldi(*arguments, **options)

    monkeypatch.setattr(randgs, "arnoldi", counted)
    monkeypatch.setattr("randgs_paper.experiments.gmres.perf_counter", lambda: min(len(calls), 1))
    A = sparse.diags_array(np.linspace(1, 2, 50)).tocsr()
    assert gmres_curves(A, None, Run("cgs2"), 4).scalars["seconds"] == 0
