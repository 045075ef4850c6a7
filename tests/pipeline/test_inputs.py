"""Figure 3's sources, users' own matrices, and faults as the terminal shows them."""

import base64
import html
import json
import re
import shutil

import mirror
import numpy as np
import pandas as pd
import pytest
from library_cases import MATRICES
from pipeline.harness import SMALL, jobs, snakemake, write_config
from scipy import sparse

from randgs.cli.scaffold import write_workflow
from randgs_paper.pipeline import retry
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.inputs import right_hand_side
from randgs_paper.pipeline.stages import given, gmres, join

KEY = "figure3.matrix"
ONE_RUN = {"method": "cgs2", "m": 20}
LAPLACIAN = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(300, 300)).tocsr()


def stored_system(folder, path):
    """The files that a run of GMRES on this matrix reads and writes."""
    files = [folder / name for name in ("a.npz", "a.json", "curves.csv", "runs.csv")]
    given.square_file(*files[:2], str(path), path.name, "", KEY)
    return files


def labels(folder, figure):
    return set(pd.read_csv(folder / "results" / figure / "curves.csv")["data"])


SIO2 = ("results/figure3/curves.csv", "--configfile", "mine.yaml")
ARCHIVE = "cache/suitesparse/PARSEC/SiO2.tar.gz"


def with_one_run_on_sio2(folder):
    write_config(folder, figure3=ONE_RUN | {"n": 500, "preconditioner": "none"})
    return folder


@pytest.fixture(scope="module")
def offline_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offline") / "new folder"
    write_workflow(folder)
    output = snakemake(with_one_run_on_sio2(folder), *SIO2)
    assert "uses the SiO2 stand-in" in output and f"saved as {folder / ARCHIVE}" in output
    assert "stand-in" in (folder / "logs/inputs/collection-PARSEC.SiO2.log").read_text()
    (label,) = labels(folder, "figure3")
    assert label.startswith("SiO2 stand-in n=")
    return folder


@pytest.fixture
def stood_in(offline_run, tmp_path):
    """A folder whose figure 3 has fallen back on the stand-in."""
    return shutil.copytree(offline_run, tmp_path / "stood in")


@pytest.mark.slow
def test_the_stand_in_lasts_until_the_collection_can_be_reached(stood_in):
    again = snakemake(stood_in, *SIO2)
    assert "Nothing to be done" in again
    assert "keeps the SiO2 stand-in" in again

    with mirror.serving() as server:
        server.publish({"PARSEC/SiO2": LAPLACIAN})
        output = snakemake(stood_in, *SIO2, RANDGS_OFFLINE="0", RANDGS_SUITESPARSE_URL=server.url)
    assert server.requests.count("/MM/PARSEC/SiO2.tar.gz") == 1
    assert "stand-in" not in output
    assert labels(stood_in, "figure3") == {"PARSEC/SiO2 n=300 m=20"}
    shutil.rmtree(stood_in / "cache")
    assert "Nothing to be done" in snakemake(stood_in, *SIO2)


@pytest.mark.slow
@pytest.mark.parametrize("before", ["fresh", "stood_in"])
def test_a_hand_fetched_archive_counts_as_the_real_matrix_offline(request, before):
    folder = with_one_run_on_sio2(request.getfixturevalue(before))
    archive = folder / ARCHIVE
    archive.parent.mkdir(parents=True)
    archive.write_bytes(mirror.tar_gz({"SiO2/SiO2.mtx": mirror.matrix_market(LAPLACIAN)}))

    assert "stand-in" not in snakemake(folder, *SIO2)
    assert labels(folder, "figure3") == {"PARSEC/SiO2 n=300 m=20"}
    assert "Nothing to be done" in snakemake(folder, *SIO2)


def test_the_host_that_failed_is_named(tmp_path, monkeypatch, caplog):
    files = tmp_path / "a.npz", tmp_path / "a.json"
    with mirror.as_the_collection(monkeypatch, tmp_path) as site, mirror.serving() as second:
        site.redirect(["/files/ssstats.csv", "/MM/PARSEC/SiO2.tar.gz"], second.url)
        with pytest.raises(PipelineError) as caught:
            given.collection(*files, "PARSEC/SiO2", None, 0, KEY)
        given.collection(*files, "PARSEC/SiO2", {"radius_squared": 9}, 0, KEY)
        assert retry.fetch_attempt(files[1], "PARSEC/SiO2") == 0
    fallback, _, kept = caplog.messages
    for message in (str(caught.value), fallback, kept):
        assert second.host in message
        assert site.host not in message


@pytest.mark.slow
def test_a_key_makes_the_stand_in_an_error(fresh):
    output = snakemake(fresh, "figure3", "--config", "figure3={allow_stand_in: no}", fails=True)
    assert re.search("^Error: figure3.matrix: .*RANDGS_OFFLINE.*allow_stand_in", output, re.M)
    assert "Traceback" not in output
    assert not list(fresh.glob("results/inputs/*/*"))


def test_a_name_that_the_collection_lacks_gets_no_stand_in(tmp_path, monkeypatch):
    with mirror.as_the_collection(monkeypatch, tmp_path) as server:
        server.publish({"PARSEC/Si2": LAPLACIAN})
        with pytest.raises(PipelineError, match=r"figure3\.matrix: .* no matrix 'PARSEC/Si3'"):
            given.collection(tmp_path / "a.npz", tmp_path / "a.json", "PARSEC/Si3", None, 0, KEY)


def test_a_faulty_config_gets_one_line_before_any_work(fresh):
    (fresh / "config.yaml").write_bytes(b"\xef\xbb\xbffigure1:\r\n  n: 1e12\r\n")
    output = snakemake(fresh, fails=True)
    assert output.splitlines()[-1].startswith("Error: figure1.n and figure1.m")
    assert "Traceback" not in output
    assert not (fresh / "results").exists()


@pytest.mark.slow
def test_only_the_keys_that_a_target_uses_are_checked(fresh):
    np.save(fresh / "snap.npy", np.ones((50, 4)))
    sections = {"figure2": {"n": 1e15}, "survey": {"matrix": "absent.mtx"}}
    write_config(fresh, "config.yaml", figure1={"matrix": "snap.npy", "method": "cgs"}, **sections)
    assert jobs(snakemake(fresh, "figure1", "--dry-run"))["timed_qr"] == 1
    for target, key in {"figure4": "figure4.extra_method", "survey": "survey.matrix"}.items():
        output = snakemake(fresh, "figure1", target, fails=True)
        assert re.search(f"^Error: .*{key}", output.splitlines()[-1])
        assert "Traceback" not in output
    assert not (fresh / "results").exists()


@pytest.mark.slow
def test_own_matrix_with_an_awkward_name_reaches_the_report_as_text(finished):
    name = "=a 'b' \"c\", $(d) $\\e$ {f} <!--<script>.npy"
    np.save(finished / name, LAPLACIAN.toarray())
    own = ONE_RUN | {"matrix": name}
    config = write_config(finished, figure1=own, figure3=own, figure4={"extra_method": []})
    started = jobs(snakemake(finished, "report", *SMALL, config))

    assert (started["own_qr_input"], started["own_gmres_input"], started["qr"]) == (1, 1, 0)
    assert labels(finished, "figure1") == labels(finished, "figure3") == {f"./{name} n=300 m=20"}
    report = (finished / "results/report.html").read_text()
    assert "<!--<script>" not in report
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=\"http", report)
    results = json.loads(re.search(r"var results = (\{\".*);", report)[1])
    assert all(result["caption"] for result in results.values())
    embedded = {
        path: base64.b64decode(result["data_uri"].partition("base64,")[2])
        for path, result in results.items()
    }
    assert len(embedded) == 11
    assert all(content == (finished / path).read_bytes() for path, content in embedded.items())
    first_page = json.loads(re.search(r'var workflow_desc = (".*");', report)[1])
    for picture in ("figure1", "figure2", "figure3", "figure4"):
        assert base64.b64encode(embedded[f"figures/{picture}.png"]).decode() in first_page
    for row in pd.read_csv(finished / "results/claims.csv").itertuples():
        assert re.search(
            f">{row.verdict}[^<]*</td><td>{re.escape(html.escape(row.claim))}<", first_page
        )
    page = embedded["results/pages/provenance.html"].decode()
    assert "<script>" not in page
    assert name in html.unescape(page)


@pytest.mark.parametrize("entry", [1e39, 1e-50, np.nan])
def test_entries_that_single_precision_cannot_hold_are_refused(tmp_path, entry):
    np.save(tmp_path / "w.npy", np.full((9, 2), entry))
    with pytest.raises(PipelineError, match=r"figure1\.matrix"):
        given.leading_columns(
            tmp_path / "a.npy", tmp_path / "a.json", tmp_path / "w.npy", "w.npy", "", 2, "float32"
        )


def test_a_sparse_complex_file_gives_its_leading_columns(tmp_path):
    (tmp_path / "w.mtx").write_bytes(mirror.matrix_market(1j * LAPLACIAN))
    given.leading_columns(
        tmp_path / "a.npy", tmp_path / "a.json", tmp_path / "w.mtx", "w.mtx", "", 7, "float32"
    )
    W = np.load(tmp_path / "a.npy")
    assert W.dtype == np.complex64
    assert np.array_equal(W, 1j * LAPLACIAN.toarray()[:, :7])


def test_a_zero_pivot_names_the_way_out(tmp_path):
    np.save(tmp_path / "swap.npy", np.array([[0, 1], [1, 0]]))
    files = stored_system(tmp_path, tmp_path / "swap.npy")
    with pytest.raises(PipelineError, match=r"figure3\.preconditioner: none"):
        gmres.one_run(*files, {"method": "cgs"}, 1, "ilu0", {}, {}, 0.05)


def residuals(folder, A, rhs="ones"):
    np.save(folder / "A.npy", A)
    files = stored_system(folder, folder / "A.npy")
    gmres.one_run(*files, {"method": "cgs2"}, 3, "none", right_hand_side(rhs, [folder]), {}, 0.05)
    curves = pd.read_csv(folder / "curves.csv")
    assert set(curves["rhs"]) == {rhs}
    return list(curves["value"][curves["metric"] == "residual"])


def test_a_right_hand_side_of_noise_names_the_key_for_another(tmp_path):
    A = sparse.csgraph.laplacian(
        abs(LAPLACIAN.toarray()) * np.linspace(1, 2, 300), symmetrized=True
    )
    with pytest.raises(PipelineError, match=r"rows sum to zero.*figure3\.rhs"):
        residuals(tmp_path, A)
    assert residuals(tmp_path, A, "random")[-1] < 0.9


def test_a_right_hand_side_from_a_file(tmp_path):
    A = np.diag(np.arange(1.0, 9))
    np.savetxt(tmp_path / "b.csv", np.eye(8)[2] + np.eye(8)[5])
    # Two eigenvectors: the first step leaves 1/√10, and the second nothing.
    assert residuals(tmp_path, A, "b.csv")[:3] == pytest.approx([1, 0.1**0.5, 0], abs=1e-5)
    for b, message in [(np.ones(7), r"shape \(7,\).* 8 entries"), (np.zeros(8), "is zero")]:
        np.save(tmp_path / "b.npy", b)
        with pytest.raises(PipelineError, match=f"figure3.rhs: b.npy .*{message}"):
            residuals(tmp_path, A, "b.npy")


@pytest.mark.slow
def test_the_survey_and_the_further_studies_in_a_folder_with_braces(fresh):
    fresh = fresh.rename(fresh.with_name("trial {2}"))
    np.save(fresh / "small.npy", LAPLACIAN.toarray()[:40, :40])
    config = write_config(
        fresh,
        figure1={"n": 1600, "m": 12},
        figure2={"n": 600, "m": 3},
        figure3={"m": 30, "preconditioner": "none", "n": 500},
        survey={"matrix": ["small.npy", "stand-in"], "seed": [0, 1]},
        precision={"n": [500, 600], "dtype": "float16", "seed": 0},
    )
    output = snakemake(fresh, "survey", "summation", "precision", "--configfile", config)
    simulated = pd.read_csv(fresh / "results/precision/runs.csv")
    assert simulated.groupby(["dtype", "n"]).size().to_dict() == {
        ("float16", 500): 7,
        ("float16", 600): 7,
    }
    assert simulated["cond_q"].between(1, 10).all() and (fresh / "figures/precision.png").exists()
    runs = pd.read_csv(fresh / "results/survey/runs.csv")
    assert list(runs["sketch_size"][runs["data"] == "small.npy n=40 m=30"].dropna()) == [40, 40]
    counts = pd.read_csv(fresh / "results/survey/claims.csv", index_col="id")
    assert list(counts.loc["fig3-rgs-optimal", ["matrices", "holds"]]) == [2, 2]
    assert counts.loc["fig3-cgs-unstable", "not_tested"] == 2
    assert "Holds on 2 of 2: Single-precision RGS gives a nearly optimal solution" in output
    assert (fresh / "figures/survey.png").read_bytes().startswith(b"\x89PNG")
    orders, errors = (
        pd.read_csv(fresh / f"results/studies/{n}.csv") for n in ("summation", "cgs-error")
    )
    assert list(orders["data"].value_counts().items()) == [
        ("synthetic n=1600 m=12", 16),
        ("cloak look-alike n=777 m=3", 12),
    ]
    assert len(errors) == 16 and errors["largest"].between(1e-9, 1e-6).all()


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        ([[0, 1], [1, 0]], "pivot|diagonal"),
        ([[2, -1, -1, 0], [-1, 2, 0, -1], [-1, 0, 2, -1], [0, -1, -1, 2]], "rows sum to zero"),
    ],
)
def test_a_matrix_that_cannot_be_run_does_not_end_the_survey(tmp_path, caplog, A, cause):
    np.save(tmp_path / "A.npy", A)
    files = stored_system(tmp_path, tmp_path / "A.npy")
    gmres.all_runs(*files, [[{"method": name}, {}] for name in ("cgs", "mgs")], 1, "ilu0", {}, 0.05)
    assert list(pd.read_csv(files[3])["status"].str.match(f"breakdown: .*({cause})")) == [True] * 2
    (warning,) = (each.message for each in caplog.records if each.levelname == "WARNING")
    assert warning.startswith(f"cgs, mgs on A.npy n={len(A)} m=1: breakdown")
    join.run([files[2]], tmp_path / "joined.csv", "", [])
    joined = pd.read_csv(tmp_path / "joined.csv")
    assert joined.empty and {"data", "metric", "value"} <= set(joined)


def test_figure_3_on_a_real_matrix(tmp_path):
    matrix = MATRICES / "Si10H16.mat"
    if not matrix.exists():
        pytest.skip("PARSEC/Si10H16 is not in RANDGS_MATRICES")
    files = stored_system(tmp_path, matrix)
    process = {"method": "rgs", "sketch": "srht", "sketch_size": 1500, "seed": 0}
    gmres.one_run(*files, process, 200, "ilu0", {}, {}, 0.05)
    (run,) = pd.read_csv(files[3]).itertuples()
    assert run.data == "Si10H16.mat n=17077 m=200"
    assert run.residual < 1e-3
    assert run.cond_q < 5
