import os
import re
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from pipeline.harness import REPOSITORY, config_of, plan_of, snakemake

from randgs_paper.experiments.factoring import factor
from randgs_paper.experiments.run import Run
from randgs_paper.methods.table import LATER_METHODS
from randgs_paper.pipeline import memory
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.inputs import nearest_mesh
from randgs_paper.pipeline.paths import Files
from randgs_paper.pipeline.plan import Plan, run_name
from randgs_paper.pipeline.user_files import display_name
from randgs_paper.problems import cloak, stand_in


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_default_plan_is_the_papers():
    plan = plan_of()
    classical = [Run("cgs"), Run("mgs"), Run("cgs2")]
    single = [Run("rgs", "uniform", "srht", k, 0) for k in (1500, 5000)]
    mixed = [Run("rgs", "mixed", "srht", k, 0) for k in (1500, 5000)]
    assert plan.runs["figure1"] == plan.runs["figure2"] == classical + single + mixed
    assert plan.runs["figure3"] == classical + single
    assert plan.runs["figure4"][:7] == plan.runs["figure1"]
    assert Run("block-rgs", "mixed", "srht", 1500, 0) in plan.runs["figure4"]
    assert cloak.Mesh(**plan.cases["figure2"][0].input.settings["mesh"]) == cloak.Mesh()
    fallback = plan.cases["figure3"][0].input.settings["fallback"]
    assert fallback == {"radius_squared": stand_in.FULL_RADIUS_SQUARED}


def test_lists_multiply_only_the_runs_that_they_concern():
    sweep = {"n": [9000, 10000], "m": [5, 6], "method": ["mgs", "rgs", "block-rgs"]}
    plan = plan_of(figure1=sweep | {"sketch": ["srht", "gaussian"], "seed": [0, 1, 2]})
    assert len(plan.runs["figure1"]) == 1 + 2 * (2 * 2 * 2 * 3)
    assert plan.runs["figure4"] == plan.runs["figure1"]
    assert plan.pictures("figure1") == [
        "figure1",
        "figure1-n9000-m6",
        "figure1-n10000-m5",
        "figure1-n10000-m6",
    ]


def test_a_working_precision_has_its_own_input_and_shares_the_picture():
    sweep = {"method": ["mgs", "rgs"], "sketch_size": 900, "least_squares": ["mgs", "richardson"]}
    plan = plan_of(figure1=sweep | {"dtype": ["float32", "float64"]})
    jobs = Counter((case.input.dtype, run.dtype) for case, run in plan.jobs("figure1"))
    assert jobs == {("float32", "float32"): 1 + 2 * 2, ("float64", "float64"): 1 + 2}
    assert len({run_name(run) for run in plan.runs["figure1"]}) == 8
    assert plan.cases["figure1"][0] == plan_of().cases["figure1"][0]
    assert plan.pictures("figure1") == ["figure1"]


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({}, False),
        ({"seed": [1, 2]}, False),
        ({"sketch_size": [400, 800]}, True),
        ({"m": [5, 6]}, True),
    ],
)
def test_what_counts_as_a_sweep(section, expected):
    assert plan_of(figure2=section).is_sweep("figure2") == expected


def test_each_solver_of_gmres_is_a_run_of_its_own():
    solvers = ["hessenberg", "sketched", "exact"]
    runs = plan_of(figure3={"method": "cgs", "solver": solvers}).runs["figure3"]
    assert [run.solver for run in runs] == solvers and len(set(map(run_name, runs))) == 3


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"n": [300, 5000]}, "precision.sketch_size is 400, which is more than the input's 300"),
        ({"m": 500}, "precision.sketch_size is 400, but must be at least 500"),
        ({"n": "1e9"}, "precision.n and precision.m need about 480"),
    ],
)
def test_an_impossible_precision_experiment_names_its_key(section, message):
    plan = plan_of(precision=section)
    with pytest.raises(SystemExit, match=f"^Error: {message}"):
        Files(plan, 6000).require("precision")


@pytest.mark.parametrize(
    "path", sorted((REPOSITORY / "configs").glob("*.yaml")), ids=lambda p: p.name
)
def test_every_shipped_config_has_no_job_above_6_gb(path):
    plan = Plan(config_of(path), [path.parent])
    largest = max(memory.run_mb(*job) for figure in plan.cases for job in plan.jobs(figure))
    assert memory.BASE_MB < largest < 6000


@pytest.mark.parametrize("method", LATER_METHODS)
def test_a_later_method_stays_within_the_memory_that_it_reserves(method):
    sizes = {"n": 100_000, "m": 20, "dtype": "float64", "sketch_size": 100}
    ((case, run),) = plan_of(figure1=sizes | {"method": method}).jobs("figure1")
    W = np.random.default_rng(0).standard_normal((20, 100_000)).T
    factor(W[:200], run)  # compiling is part of the base
    tracemalloc.start()
    failure, peak = factor(W, run).failure, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not failure and W.nbytes + peak < 1e6 * (memory.run_mb(case, run) - memory.BASE_MB)


@pytest.mark.parametrize("figure", ["figure1", "figure3"])
def test_an_own_method_reserves_more_memory_than_the_librarys_whatever_its_label(figure):
    use = f"{REPOSITORY}/configs/mine.py:thrice"
    plan = plan_of(**{figure: {"method": ["cgs", use, {"use": use, "label": "Mine"}]}})
    library, plain, labelled = (memory.run_mb(*job) for job in plan.jobs(figure))
    assert library < plain == labelled


def test_the_outer_layers_make_another_cloak():
    inner, outer = (
        plan_of(figure2={"varied_layers": each}).cases["figure2"][0].input
        for each in ("inner", "outer")
    )
    assert inner.name != outer.name
    assert outer.settings == inner.settings | {"varied_layers": "outer"}


def test_no_job_asks_slurm_for_more_cores_than_a_node_has(tmp_path):
    options = ("--workflow-profile=slurm", "--executor=dryrun", "--directory", tmp_path)
    output = snakemake(
        REPOSITORY, "reproduce-all", "survey", "stability", "summation", "precision", *options
    )
    assert set(re.findall(r"^ +threads: (\d+)", output, flags=re.MULTILINE)) == {"8"}


@pytest.mark.parametrize("n", [1, 777, 5000, 22_761, 400_000, 3_000_000])
def test_nearest_mesh_against_a_full_search(n):
    sizes = [cloak.Mesh(max(round(a * 122 / 400), 1), a).size for a in range(1, 3000)]
    assert abs(nearest_mesh(n).size - n) == min(abs(size - n) for size in sizes)


@pytest.mark.parametrize("n", [1000, 20_000])
def test_stand_in_has_about_the_rows_asked_for(n):
    settings = (
        plan_of(figure3={"matrix": "stand-in", "n": n, "method": "cgs"})
        .cases["figure3"][0]
        .input.settings
    )
    assert len(stand_in.grid_points(**settings)) == pytest.approx(n, rel=0.05)


@pytest.mark.parametrize(
    ("section", "has_stand_in"),
    [
        ({"matrix": "SiO2"}, True),
        ({"matrix": 1367}, True),
        ({"matrix": "PARSEC/SiO"}, False),
        ({"allow_stand_in": "no"}, False),
    ],
)
def test_only_sio2_has_a_stand_in(section, has_stand_in):
    source = plan_of(figure3=section).cases["figure3"][0].input
    assert bool(source.settings["fallback"]) == has_stand_in


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"figure2": {"sketch_size": [1500, 299]}}, "figure2.sketch_size is 299, .* least 300"),
        ({"figure3": {"sketch_size": 200}}, "figure3.sketch_size is 200, .* least 201"),
        ({"figure1": {"method": "cgs", "m": 2000}}, "figure1.sketch_size is 1500.*extra_method"),
        ({"figure1": {"matrix": "mine.py"}}, "figure1.matrix: name the function too"),
        ({"figure3": {"rhs": "radnom"}}, "figure3.rhs .*: there is no file 'radnom'"),
        ({"figure3": {"solver": ["auto", "exact"]}}, "figure3.solver: auto .* list it alone"),
        ({"figure1": {"method": {"use": "bcgs-pip+", "block_size": 0}}}, "block_size must be"),
        ({"figure1": {"n": 4000}}, "figure1.sketch_size is 5000, .* 4000 rows"),
        ({"figure1": {"n": 299}}, "figure1.m is 300, .* 299 rows"),
        ({"figure1": {"matrix": "absent.npy"}}, "figure1.matrix: there is no file 'absent.npy'"),
        ({"figure3": {"matrix": "data/absent.mtx"}}, "figure3.matrix: there is no file"),
        ({"figure3": {"matrix": "tall.npy"}}, "figure3.matrix must be square, .* 50 × 4"),
        ({"figure1": {"matrix": "vector.npy"}}, r"figure1.matrix: .* shape \(50,\)"),
        ({"figure3": {"matrix": "cut.mtx"}}, "figure3.matrix: .*cut.mtx"),
    ],
)
def test_impossible_configs_name_their_key(overrides, message):
    np.save("tall.npy", np.ones((50, 4)))
    np.save("vector.npy", np.ones(50))
    Path("cut.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n")
    with pytest.raises(PipelineError, match=message):
        plan_of(**overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"figure1": {"n": "1e9"}}, "figure1.n and figure1.m"),
        ({"figure2": {"n": "1e15"}}, "figure2.n and figure2.m"),
        ({"figure3": {"matrix": "stand-in", "n": "1e9"}}, "figure3.n and figure3.m"),
        ({"figure3": {"n": "1e9"}}, "figure3.n"),
        ({"figure1": {"sketch_size": "1e6"}}, "figure1.sketch_size"),
    ],
)
def test_a_size_beyond_the_memory_names_its_key(overrides, message):
    memory.check_memory(plan_of(), 6000)
    with pytest.raises(PipelineError, match=f"{message}.* there are 6.0 GB"):
        memory.check_memory(plan_of(**overrides), 6000)


def test_own_matrix_gives_the_sizes_and_its_content_names_the_jobs():
    def case():
        (only,) = plan_of(figure1={"matrix": "w.npy", "sketch_size": 8}).cases["figure1"]
        return only

    np.save("w.npy", np.ones((50, 4)))
    first, status = case(), Path("w.npy").stat()
    assert (first.input.rows, first.m) == (50, 4)
    Path("w.npy").touch()
    assert case() == first
    np.save("w.npy", np.zeros((50, 4)))
    os.utime("w.npy", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert case().name != first.name


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("my data.mtx", "my data.mtx"),
        ("=1+1.csv", "./=1+1.csv"),
        ("synthetic", "./synthetic"),
        ("a\nb.npy", "a?b.npy"),
    ],
)
def test_a_files_name_passes_for_nothing_else(name, shown):
    assert display_name(Path("folder", name)) == shown
