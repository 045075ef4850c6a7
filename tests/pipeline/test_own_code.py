"""A researcher's own matrix and methods, from one file beside the config."""

import textwrap

import numpy as np
import pandas as pd
import pytest
from pipeline.harness import REPOSITORY, jobs, plan_of, snakemake, write_config

from randgs_paper.experiments.gmres import gmres_curves
from randgs_paper.experiments.qr import qr_curves
from randgs_paper.experiments.run import Run
from randgs_paper.own import OwnCodeError
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.own_code import locate
from randgs_paper.pipeline.stages import function
from randgs_paper.problems import cloak, stand_in, synthetic

EXAMPLE = REPOSITORY / "configs" / "mine.py"
W = synthetic.snapshots(200, 5)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "restored afterwards")

    def write(source, name="mine.py"):
        (tmp_path / name).write_text("import numpy as np\n" + textwrap.dedent(source))

    return write


def test_the_shipped_example_runs_and_an_edit_reruns_only_its_runs(fresh):
    fewer = {"figure1": {"n": 2000, "least_squares": "richardson"}, "figure3": {"n": 700, "m": 30}}
    config = ("--configfile", "configs/own-method.yaml", write_config(fresh, **fewer))
    targets = ("figure1", "results/figure3/runs.csv")
    snakemake(fresh, *targets, *config)

    runs = pd.read_csv(fresh / "results/figure1/runs.csv").set_index(["dtype", "method"])
    assert set(runs["data"]) == {"mine.py:powers n=2000 m=40"}
    for dtype in ("float32", "float64"):
        assert list(runs.loc[dtype].index) == [
            "rgs",
            "householder",
            "mine.py:thrice",
            "mine.py:lapack",
        ]
        assert runs.loc[dtype, "error"].between(*np.finfo(dtype).eps * np.array([0.01, 10])).all()
        assert (runs.loc[dtype, "loss_of_orthogonality"][1:] < 50 * np.finfo(dtype).eps).all()
    solved = pd.read_csv(fresh / "results/figure3/runs.csv")
    assert list(solved["method"]) == ["rgs", "mine.py:thrice"]
    assert set(solved["rhs"]) == {"random"} and (solved["residual"] < 1e-5).all()

    mine = fresh / "configs/mine.py"
    mine.write_text(mine.read_text().replace("range(3)", "range(1 // 0)"))
    started = jobs(snakemake(fresh, *targets, "--dry-run", *config))
    assert (started["function_input"], started["timed_qr"], started["gmres"]) == (0, 2, 1)
    output = snakemake(fresh, targets[1], *config, fails=True)
    assert "Error: mine.py, line 14, in thrice: ZeroDivisionError" in output
    assert "Traceback" not in output


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_step_gives_the_curves_of_the_same_process_in_the_library(is_complex):
    own, built_in = Run(f"{EXAMPLE}:thrice"), Run("cgs2")
    A = stand_in.matrix(12) * (1 + 1j if is_complex else 1)
    solves = [
        gmres_curves(A, None, run, 8).curves.query("metric == 'residual'")
        for run in (own, built_in)
    ]
    np.testing.assert_allclose(solves[0]["value"], solves[1]["value"], rtol=1e-3)
    scalars = qr_curves(cloak.snapshots(cloak.Mesh(1, 1), 4) if is_complex else W, own).scalars
    assert scalars["error"] < 1e-6 and scalars["loss_of_orthogonality"] < 1e-6


def test_a_method_may_overwrite_its_argument_and_be_bad(write):
    write("""
    def step(Q, w):
        norm = np.linalg.norm(w)
        w /= norm
        return w, [0] * Q.shape[1] + [norm]
    def whole(W, scale=2):
        W /= scale
        return W, 3 * np.eye(W.shape[1])
    def broken(Q, w):
        return w * (np.nan if Q.shape[1] == 3 else 1), np.ones(Q.shape[1] + 1)
    """)
    step, whole = (qr_curves(W, Run(f"mine.py:{name}")).scalars for name in ("step", "whole"))
    assert step["cond_q"] == pytest.approx(np.linalg.cond(W / np.linalg.norm(W, axis=0)), rel=1e-4)
    assert step["error"] < 1e-6
    assert (whole["cond_q"], whole["error"]) == pytest.approx((np.linalg.cond(W), 0.5), rel=1e-4)
    for outcome in (
        qr_curves(W, Run("mine.py:broken")),
        gmres_curves(stand_in.matrix(12), None, Run("mine.py:broken"), 6),
    ):
        assert list(np.isfinite(outcome.curves.query("metric == 'cond_q'")["value"]))[:4] == [
            True
        ] * 3 + [False]
        assert not outcome.curves["value"].isna().any()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(Q, w):\n  return np.linalg.inv(Q)", "line 3, in f: LinAlgError"),
        ("def g():\n  raise SystemExit(0)\ndef f(W):\n  g()", "line 3, in g: SystemExit"),
        ("import nothing_here\ndef f(W): ...", "line 2, in <module>: ModuleNotFoundError"),
        ("def f(Q, w):\n  Q[:] = 0", "line 3, in f: ValueError: .*read-only"),
        ("def f(Q, w): return w, Q.T @ w", r"line 2: f returned r of shape \(0,\) .* be \(1,\)"),
        ("def f(Q, w): return w[:, None], [1]", r"line 2: f returned q of shape \(200, 1\)"),
        ("def f(Q, w): return w", r"line 2: f must return the pair \(q, r\), not ndarray"),
        ("def f(Q, w): return w, None", "line 2: f returned NoneType as r"),
        ("def f(Q, w): return 1j * w, [1]", "line 2: f returned complex numbers"),
        (
            "def f(W): return np.linalg.qr(W, 'complete')",
            r"line 2: f returned Q of shape \(200, 200",
        ),
        ("def f(W): return W, W.T @ W", "line 2: f returned an R that is not upper triangular"),
        ("def f(Q, w, j): ...", "line 2: f must take"),
    ],
)
def test_a_fault_names_its_file_and_line(write, source, message):
    write(source)
    with pytest.raises(OwnCodeError, match=f"^mine.py, {message}"):
        qr_curves(W, Run("mine.py:f"))


def test_gmres_needs_a_step():
    with pytest.raises(OwnCodeError, match=r"line \d+: lapack is a whole factorization"):
        gmres_curves(stand_in.matrix(12), None, Run(f"{EXAMPLE}:lapack"), 2)


def test_a_matrix_of_the_wrong_shape(write, tmp_path):
    write("def f(n, m): return np.ones((m, n))")
    with pytest.raises(
        OwnCodeError, match=r"^mine.py, line 2: .* shape \(2, 9\); it must be \(9, 2\)"
    ):
        function.run(tmp_path / "a.npy", tmp_path / "a.json", "mine.py:f", "mine.py", "", 9, 2)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (
            "def thrice(Q, w): ...",
            "mine.py:trice",
            "mine.py has no function trice; did you mean thrice",
        ),
        ("def f(Q, w:\n", "mine.py:f", "mine.py, line 2: "),
        ("", "other.py:f", "there is no file 'other.py'"),
    ],
)
def test_planning_finds_a_fault_without_running_the_file(write, source, name, message):
    write(f"{source}\nraise SystemExit")
    with pytest.raises(PipelineError, match=f"^figure2.method: {message}"):
        plan_of(figure2={"method": name})


@pytest.mark.parametrize(
    ("source", "reruns"),
    [
        ("def f(): return 0\ndef g(): return {}", False),
        ("def f(): return {}", True),
        ("def f(): return g()\ndef g(): return h()\ndef h(): return {}", True),
        ("C = {}\ndef f(): return C", True),
        ("def g(): return {}\nf = g", True),
        ("def f(): return globals()['g']()\ndef g(): return {}", True),
        ("def f(): ...\n@register\ndef g(): return {}", True),
        ("import beside\ndef f(): ...", True),
        ("def f():\n  from beside import C", True),
    ],
)
def test_an_edit_changes_the_digest_of_whatever_it_can_reach(write, tmp_path, source, reruns):
    digests = set()
    for value in (1, 2):
        write(source.format(value))
        write(f"C = {value}", "beside.py")
        digests.add(locate("mine.py:f", "key", [tmp_path])["code"])
    assert len(digests) == 1 + reruns


def test_a_name_cannot_pass_for_a_formula(write):
    write("def f(W): ...", "=a.py")
    assert plan_of(figure1={"method": "=a.py:f"}).runs["figure1"] == [Run("./=a.py:f")]
