"""A researcher's own matrix, methods and sketch: from the config to jobs, and their reruns."""

import json

import numpy as np
import pandas as pd
import pytest
from pipeline.harness import REPOSITORY, config_of, jobs, plan_of, snakemake, write_config

from randgs.orthogonalize.table import PROCESSES
from randgs_paper.experiments.run import Run
from randgs_paper.methods.table import LATER_METHODS
from randgs_paper.own import OwnCodeError
from randgs_paper.pipeline import own_code, user_files
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.own_code import locate
from randgs_paper.pipeline.plan import Plan, run_name
from randgs_paper.pipeline.stages import given


@pytest.mark.slow
def test_the_shipped_example_runs_and_an_edit_reruns_only_its_runs(fresh):
    fewer = {
        "figure1": {"n": 2000, "dtype": "float32", "sketch": "mine.py:count"},
        "figure3": {"n": 700, "m": 30, "method": "mine.py:thrice"},
        "stability": {
            "matrix": "mine.py:kahan",
            "points": 2,
            "method": "mine.py:thrice",
            "include_own": "no",
        },
    }
    config = ("--configfile", "configs/own-method.yaml", write_config(fresh, **fewer))
    targets = ("figure1", "results/figure3/runs.csv", "stability")
    (fresh / "figures").mkdir()
    outdated = ["figure1-sweep.png", "figure1-sweep.pdf", "figure1-n9-m3.png"]
    outdated += ["figure1-n9-m3-diagnostics.pdf"]
    for name in (*outdated, "figure1-for-the-talk.png", "figure2-sweep.png"):
        (fresh / "figures" / name).touch()
    output = snakemake(fresh, *targets, *config)

    runs = pd.read_csv(fresh / "results/figure1/runs.csv").set_index("method")
    assert set(runs["data"]) == {"mine.py:powers n=2000 m=40"}
    assert runs.loc["rgs", "sketch"] == "mine.py:count"
    assert runs["status"].pop("cholqr2").startswith("breakdown: LinAlgError")
    assert "cholqr2 on mine.py:powers n=2000 m=40: breakdown" in output
    assert "Traceback" not in output
    assert runs["error"].drop("cholqr2").between(1e-9, 1e-6).all()
    assert dict(runs["loss_of_orthogonality"][2:] < 1e-5) == {
        "mine.py:lapack": True,
        "Mine (passes=1)": False,
        "Mine (passes=2)": True,
        "Block CGS": False,
    }
    (solved,) = pd.read_csv(fresh / "results/figure3/runs.csv").itertuples()
    assert (solved.rhs, solved.status, solved.solver) == ("random", "ok", "hessenberg")
    assert solved.residual < 1e-5
    stable = pd.read_csv(fresh / "results/stability/runs.csv")
    assert list(stable["cond_w"] > 1e7) == [False, True] * 2 and (stable["cond_q"] < 1.01).all()
    pictures = {path.stem for path in (fresh / "figures").iterdir()}
    assert pictures == {
        "figure1",
        "figure1-diagnostics",
        "stability",
        "figure1-for-the-talk",
        "figure2-sweep",
    }

    snakemake(fresh, "--report", *config)
    report = (fresh / "report.html").read_text()
    assert "figures/figure1.png" in report and "figures/stability.png" in report

    mine = fresh / "configs/mine.py"
    mine.write_text(
        "# A comment\n" + mine.read_text().replace("(self.passes)", "(1 + self.passes)")
    )
    started = jobs(snakemake(fresh, *targets, "--dry-run", *config))
    assert (started["function_input"], started["timed_qr"]) == (0, 2)
    assert (started["gmres"], started["stability_runs"], started["stability_inputs"]) == (1, 1, 0)


def test_a_method_is_swept_over_its_lists_and_over_what_it_asks_for(write):
    write("""
    from dataclasses import dataclass
    from randgs_paper.methods.householder import RandomizedHouseholder
    class Derived(RandomizedHouseholder): ...
    @dataclass
    class Seeded:
        passes: int
        tolerance: float
        seed: int
        def __call__(self, Q, w, theta=0.7): ...
    def sized(W, sketch_size, scale): ...
    def sparse(k, n, rng, entries): ...
    """)
    seeded = {"use": "mine.py:Seeded", "label": "Mine", "passes": [1, 2], "tolerance": 0.1}
    section = {
        "method": ["mine.py:Derived", seeded, {"use": "mine.py:sized", "scale": 2}],
        "sketch": {"use": "mine.py:sparse", "label": "Thin", "entries": [4, 8]},
        "sketch_size": [400, 500],
        "precision": "mixed",
        "seed": 7,
    }
    plan = plan_of(figure1=section)
    sketches = [(f"Thin (entries={entries})", k) for entries in (4, 8) for k in (400, 500)]
    assert plan.runs["figure1"] == [
        *(Run("mine.py:Derived", "mixed", *sketch, 7) for sketch in sketches),
        *(Run(f"Mine (passes={passes})", seed=7) for passes in (1, 2)),
        *(Run("mine.py:sized (scale=2)", sketch_size=k) for k in (400, 500)),
    ]
    assert len(set(map(run_name, plan.runs["figure1"]))) == 8
    settings = plan.own_settings("figure1", Run("Mine (passes=2)", seed=7))
    assert settings["own"]["parameters"] == {"passes": 2, "tolerance": 0.1}
    assert Run("Mine (passes=2)", seed=0, dtype="float64") in plan.stability_runs


def test_a_label_may_mean_one_method_in_each_figure(write):
    write("def whole(W): ...\ndef step(Q, w): ...")
    whole, step = ({"use": f"mine.py:{name}", "label": "Mine"} for name in ("whole", "step"))
    plan = plan_of(figure1={"method": whole}, figure3={"method": step})
    used = {"figure4": whole, "survey": step, "stability": whole}
    for part, entry in used.items():
        assert plan.own_settings(part, Run("Mine"))["own"]["use"] == entry["use"]
    with pytest.raises(PipelineError, match="two different entries are named Mine"):
        plan_of(figure1={"method": [whole, step]})


def test_the_stability_plot_has_every_built_in_method_and_the_users_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = REPOSITORY / "configs/own-method.yaml"
    methods = {run.method for run in Plan(config_of(path), [path.parent]).stability_runs}
    own = {"mine.py:lapack", "mine.py:thrice", "Mine (passes=1)", "Mine (passes=2)", "Block CGS"}
    assert methods == {*PROCESSES, *LATER_METHODS, "householder", *own} - {"truncated-arnoldi"}


def test_parameters_keep_their_types_also_in_the_reports_copy_of_the_config(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "figure1: {method: {use: a.py:f, a: 1, b: 1e-3, c: no, d: None, e: '007', f: [[1, x]]}}"
    )
    config = config_of(tmp_path / "a.yaml")
    expected = {"use": "a.py:f", "a": 1, "b": 0.001, "c": False, "d": None, "e": "007"}
    assert repr(config["figure1"]["method"]) == repr([expected | {"f": [[1, "x"]]}])
    (tmp_path / "a.json").write_text(json.dumps(config))
    assert repr(config_of(tmp_path / "a.json")) == repr(config)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("import nothing\ndef f(Q, w): ...", {}, "line 2, in <module>: ModuleNotFoundError"),
        ("import os\nos._exit(3)\ndef f(Q, w): ...", {}, "loading it ended Python, status 3"),
        ("def f(Q, w, j): ...", {}, "line 2: f must take .*missing a required argument: 'j'"),
        ("def f(Q, w, passes=1): ...", {"pases": 2}, "f has no argument pases; it takes .*passes"),
        ("class f: ...", {}, "f needs a method __call__"),
        ("class f:\n  def __init__(self, passes): ...", {}, "f cannot be made .* 'passes'"),
        ("def f(W): ...", {}, "is a whole factorization, but GMRES needs a step"),
        ("def f(Q, W): ...", {"block_size": 4}, "is a block step, but GMRES needs a step"),
        ("def f(Q, W): ...", {"block_size": 0}, "block_size must be a whole number from 1"),
        ("def f(Q, w): ...", {"label": "RGS"}, "the label RGS is a built-in method's"),
        ("def f(Q, w): ...", {"inputs": "absent.npy"}, "inputs: there is no file 'absent.npy'"),
    ],
)
def test_a_method_that_cannot_run_is_refused_before_any_work(write, source, keys, message):
    write(source)
    with pytest.raises(PipelineError, match=f"^figure3.method.*{message}"):
        plan_of(figure3={"method": {"use": "mine.py:f"} | keys})


def test_declared_data_counts_and_reaches_the_code(write, tmp_path):
    write("def f(n, m, inputs): return np.full((n, m), np.loadtxt(inputs[0]))")
    digests = set()
    for value in (1, 2):
        (tmp_path / "data.txt").write_text(f"{value}" * value)
        matrix = {"use": "mine.py:f", "inputs": "data.txt"}
        plan = plan_of(figure1={"matrix": matrix, "n": 5000, "m": 2})
        settings = plan.cases["figure1"][0].input.settings
        given.from_function(tmp_path / "a.npy", tmp_path / "a.json", **settings)
        digests.add(settings["function"]["code"])
    assert len(digests) == 2 and (np.load(tmp_path / "a.npy") == 22).all()


def test_planning_reads_each_file_once(write, tmp_path, monkeypatch):
    write("def f(Q, w): ...\nopen('loaded', 'a').write('x')")
    np.save("b.npy", np.ones(3))
    calls = []
    for module, name in ((own_code, "locate"), (user_files, "checksum")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real: calls.append(str(a[0])) or real(*a))
    own = {"method": "mine.py:f", "dtype": ["float32", "float64"]}
    plan_of(figure1=own, figure2=own, figure3=own | {"rhs": "b.npy"})
    assert (calls.count("mine.py:f"), calls.count(str(tmp_path / "b.npy"))) == (1, 1)
    plan_of(figure1=own)
    assert (tmp_path / "loaded").read_text() == "x"


def test_a_matrix_of_the_wrong_shape(write, tmp_path):
    write("def f(n, m): return np.ones((m, n))")
    with pytest.raises(
        OwnCodeError, match=r"^mine.py, line 2: .* shape \(2, 9\); it must be \(9, 2\)"
    ):
        given.from_function(
            tmp_path / "a.npy", tmp_path / "a.json", {"name": "mine.py:f"}, 9, 2, "float32"
        )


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
        ("def f(): return 0  # {}", False),
        ("'''{0}'''\ndef f():\n  '{0}'\n  return 0", False),
        ("def f(): return 0\n@dataclass\nclass G:\n  a: int = {}", False),
        ("class G:\n  a = {}\nclass f(G): ...", True),
        ("import commented\ndef f(): ...", False),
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
        write(f"# {value}", "commented.py")
        digests.add(locate("mine.py:f", "key", [tmp_path]).code)
    assert len(digests) == 1 + reruns


def test_a_name_cannot_pass_for_a_formula(write):
    write("def f(W): ...", "=a.py")
    assert plan_of(figure1={"method": "=a.py:f"}).runs["figure1"] == [Run("./=a.py:f")]


def test_a_family_is_swept_over_its_lists_and_checked_before_any_work(write):
    write("def f(n, m, cond, rank): ...\ndef g(n, m): ...")
    matrix = ["Glued", {"use": "mine.py:f", "label": "Mine", "rank": [1, 2]}]
    assert list(plan_of(stability={"matrix": matrix}).families) == [
        "glued",
        "Mine (rank=1)",
        "Mine (rank=2)",
    ]
    for entry, message in (
        ("mine.py:g", r"g must take \(n, m, cond\)"),
        ({"use": "mine.py:f", "label": "Graded", "rank": 1}, "is a built-in family's"),
    ):
        with pytest.raises(PipelineError, match=f"^stability.matrix: .*{message}"):
            plan_of(stability={"matrix": entry}).require("stability")
