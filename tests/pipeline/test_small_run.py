"""The products of `snakemake reproduce-all`, outside a checkout and in a path with a space."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from pipeline.harness import SMALL, jobs, snakemake

COLUMNS = "data,method,precision,sketch,sketch_size,seed,iteration,metric,value,dtype,least_squares"
QR_METRICS = {"cond_q", "cond_s", "cond_w", "error", "omega", "omega_bound", "delta"}


@pytest.mark.parametrize(
    "name",
    [
        "figure1",
        "figure2",
        "figure3",
        "figure4",
        "cloak",
        *(f"figure{i}-diagnostics" for i in "123"),
    ],
)
def test_figures(small_run, name):
    assert (small_run / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (small_run / "figures" / f"{name}.pdf").read_bytes().rstrip().endswith(b"%%EOF")


@pytest.mark.parametrize(
    ("figure", "data", "metrics"),
    [
        ("figure1", "synthetic n=20000 m=100", QR_METRICS),
        ("figure2", "cloak look-alike n=", QR_METRICS),
        ("figure3", "SiO2 stand-in n=", {"cond_q", "cond_w", "omega", "residual"}),
    ],
)
def test_curves(small_run, figure, data, metrics):
    path = small_run / "results" / figure / "curves.csv"
    curves = pd.read_csv(path)
    assert path.read_text().partition("\n")[0] == COLUMNS + (
        ",rhs,preconditioner,solver" * (figure == "figure3")
    )
    assert curves["data"].str.startswith(data).all()
    assert set(curves["metric"]) >= {*metrics, "loss_of_orthogonality"}
    assert set(curves["method"].dropna()) == {"cgs", "mgs", "cgs2", "rgs"}
    assert not curves.drop(columns="value").duplicated().any()
    assert not curves["value"].isna().any()


def test_the_table_holds_the_condition_numbers_of_the_stored_input(small_run):
    W = np.load(small_run / "results/inputs/synthetic-n20000-m100/matrix.npy").astype(float)
    curves = pd.read_csv(small_run / "results/figure1/curves.csv")
    cond_w = curves[curves["metric"] == "cond_w"].set_index("iteration")["value"]
    assert [cond_w[i] for i in (5, 30)] == pytest.approx(
        [np.linalg.cond(W[:, :i]) for i in (5, 30)], rel=1e-3
    )


def test_each_input_is_made_once_and_each_job_has_a_log_and_a_benchmark(small_run):
    started = jobs((small_run / "output.txt").read_text())
    assert (started["cloak_input"], started["qr"]) == (1, 5)
    assert (started["stand_in_input"], started["gmres"]) == (1, 4)
    for pattern in ("*.log", "*.benchmark.tsv"):
        assert len(list((small_run / "logs").rglob(pattern))) == started.total() - 1


def test_nothing_runs_beside_a_timed_job(small_run):
    running, timed = [], 0
    for line in (small_run / "output.txt").read_text().splitlines():
        if line.startswith("localrule "):
            running.append(line.removeprefix("localrule ").rstrip(":"))
            timed += running[-1] == "timed_qr"
            assert "timed_qr" not in running or len(running) == 1
        elif line.startswith("Finished jobid"):
            running.remove(line.rpartition("Rule: ")[2].rstrip(")"))
    assert timed == 6


def test_figure_4_reuses_the_times_of_figure_1(small_run):
    first, fourth = (pd.read_csv(small_run / f"results/figure{i}/runs.csv") for i in (1, 4))
    assert list(fourth["seconds"][:-1]) == list(first["seconds"])
    assert fourth["seconds"].between(fourth["seconds_min"], fourth["seconds_max"]).all()
    assert list(fourth["method"]) == [*first["method"], "block-rgs"]


def test_a_basis_that_is_not_orthonormal_is_not_judged_without_a_word(small_run):
    runs = pd.read_csv(small_run / "results/figure3/runs.csv", index_col="method")
    assert set(runs["solver"]) == {"hessenberg"}
    assert list(runs["remark"].dropna().index) == ["cgs", "mgs"]
    assert runs["remark"]["cgs"] in (small_run / "output.txt").read_text()


def test_claims_on_the_figures_are_not_tested_at_a_small_size(small_run):
    claims = pd.read_csv(small_run / "results/claims.csv", dtype=str)
    header = "id,figure,claim,criterion,measured,verdict,data,marginal,origin,behaviour,seeds,note"
    assert ",".join(claims) == header
    assert (claims["verdict"] == "not tested").sum() >= 20
    assert (claims["verdict"] == "holds").any()


def test_provenance_has_the_checksums_of_the_inputs(small_run):
    record = json.loads((small_run / "results/provenance.json").read_text())
    stored = (small_run / "results/inputs").glob("*/matrix.*")
    checksums = {hashlib.sha256(path.read_bytes()).hexdigest() for path in stored}
    assert {source["sha256"] for source in record["inputs"]} == checksums
    assert record["versions"]["numpy"] == np.__version__
    assert record["config"]["figure1"]["n"] == [20_000]


def test_reference_copies_the_products_and_no_path_of_this_machine(finished, small_run):
    assert jobs(snakemake(finished, "reference", *SMALL)) == {"reference": 1}
    copies = [path for path in finished.glob("*/reference/**/*") if path.is_file()]
    assert len(copies) == 16 + 7 + 7 + 2
    for copy in copies:
        top, _, *rest = copy.relative_to(finished).parts
        assert copy.read_bytes() == finished.joinpath(top, *rest).read_bytes()
        assert str(small_run.parent).encode() not in copy.read_bytes()
    assert jobs(snakemake(finished, "reference", "--dry-run", *SMALL)) == {"reference": 1}
