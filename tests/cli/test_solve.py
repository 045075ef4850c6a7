import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from mirror import as_the_collection, matrix_market, serving, tar_gz
from numpy.testing import assert_allclose
from scipy import sparse
from unit_cases import penalized

from randgs.cli import app, outputs
from randgs.io import read_matrix


@pytest.mark.parametrize(
    "name", ["x.npy", "x.NPY", "x.mtx", "x.csv", "x.txt", "x.npz", "new/x.mat"]
)
@pytest.mark.parametrize("unit", [1, 1j])
def test_the_solution_is_lapacks_in_every_format(A, fields, name, unit):
    b = unit * np.arange(120.0)
    np.save("b.npy", b)
    answer = fields("solve", "A.mtx", "--rhs", "b.npy", "--rtol", "1e-11", "--out", name)
    x = read_matrix(name).ravel()
    assert_allclose(x, np.linalg.solve(A.toarray(), b), atol=1e-8)
    assert answer["residual"] == pytest.approx(
        np.linalg.norm(b - A @ x) / np.linalg.norm(b), 1e-2, 1e-16
    )
    assert (answer["converged"], answer["rhs"], answer["out"]) == (True, "file", name)


def test_it_says_which_right_hand_side_it_took(A, randgs):
    assert "A times a vector of ones" in randgs("solve", "A.mtx", "--out", "x.npy").stdout
    assert_allclose(np.load("x.npy"), 1, rtol=1e-5)
    scipy.io.savemat("p.mat", {"Problem": {"A": A, "b": A @ np.full((120, 2), [2.0, 3.0])}})
    assert "the first of 2 that came with" in randgs("solve", "p.mat", "--out", "x.npy").stdout
    assert_allclose(np.load("x.npy"), 2, rtol=1e-5)


@pytest.mark.parametrize("dtype", ["i4", "f2", "f4", "c8"])
def test_dense_matrices_of_any_type_reach_double_precision(fields, dtype):
    np.save("A.npy", (np.tri(30) + 9 * np.eye(30)).astype(dtype))
    assert fields("solve", "A.npy", "--rtol", "1e-12")["residual"] <= 1e-12


def test_the_error_is_given_where_b_is_a_times_ones(A, randgs, fields):
    answer = fields("solve", "A.mtx", "--rtol", "1e-4", "--restart", "50", "--out", "x.npy")
    error = np.load("x.npy") - 1
    assert answer["x_error"] == pytest.approx(np.linalg.norm(error) / np.sqrt(120))
    assert answer["x_error_max"] == pytest.approx(abs(error).max())
    assert (answer["x_known"], answer["x_error_hidden"]) == ("ones", False)
    assert "error" not in answer  # scripts take that key for a failure
    output = randgs("solve", "A.mtx").stdout
    assert "error of x" in output
    assert "hides" not in output
    np.save("b.npy", A @ np.ones(120))
    assert fields("solve", "A.mtx", "--rhs", "b.npy")["x_known"] == "ones"


@pytest.mark.parametrize(
    ("arguments", "origin"),
    [
        ("p.mat", "matrix"),
        ("p.tar.gz", "matrix"),
        ("p.mat --rhs b.npy", "matrix"),
        ("A.mtx --rhs p.mat", "file"),
    ],
)
def test_the_error_against_a_stored_solution(A, fields, arguments, origin):
    x = np.arange(120.0)[:, None]
    scipy.io.savemat("p.mat", {"A": A, "b": A @ x, "x": x})
    both = np.c_[x, -x]
    members = {"p.mtx": A, "p_b.mtx": A @ both, "p_x.mtx": both}
    Path("p.tar.gz").write_bytes(tar_gz({k: matrix_market(v) for k, v in members.items()}))
    np.save("b.npy", A @ x)
    answer = fields("solve", *arguments.split(), "--rtol", "1e-3", "--out", "x.npy")
    error = np.linalg.norm(np.load("x.npy") - x.ravel()) / np.linalg.norm(x)
    assert (answer["x_known"], answer["x_error"]) == (origin, pytest.approx(error))


def test_a_stored_x_that_solves_nothing_is_not_used(A, randgs, fields):
    np.savez("p.npz", A=A.toarray(), b=np.ones(120), x=np.arange(120.0))
    assert "not used: its residual" in randgs("solve", "p.npz").stdout
    answer = fields("solve", "p.npz")
    assert (answer["x_known"], answer["x_error"], answer["x_error_hidden"]) == (None, None, False)


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_a_small_residual_that_hides_a_large_error(randgs, fields, command):
    mirror = np.eye(4) - 0.5  # A is singular, so that the ones are only one of its solutions
    np.save("A.npy", mirror @ np.diag([1, 2, 3, 0]) @ mirror)
    output = randgs(command, "A.npy", "--restart", "4").stdout
    assert "the small residual hides a large error: x is off by 0.5 times" in output
    answer = fields(command, "A.npy", "--restart", "4")
    assert answer["converged"]
    assert answer["x_error_hidden"]
    assert answer.get("solvers", [answer])[0]["x_error"] == pytest.approx(0.5)


def test_an_ill_conditioned_system_is_solved_and_its_error_estimated(randgs, fields):
    mirror = np.eye(4) - 0.5  # so that no scaling removes the ill-conditioning
    np.save("A.npy", mirror @ np.diag([1, 2, 3, 2.0**-40]) @ mirror)
    answer = fields("solve", "A.npy", "--restart", "4")
    assert answer["x_error_max"] <= 3 * answer["estimated_error"] < 3e-6
    assert "estimated error" in randgs("solve", "A.npy").stdout


@pytest.mark.parametrize("options", ["", "--ilu0", "--restart 20"])
def test_boundary_values_by_penalty(fields, options):
    problem = penalized(12, 1e30)
    scipy.io.mmwrite("A.mtx", problem.A)
    np.save("b.npy", problem.b)
    answer = fields("solve", "A.mtx", "--rhs", "b.npy", "--out", "x.npy", *options.split())
    assert answer["converged"] and answer["backward_error"] <= 1e-8
    assert_allclose(np.load("x.npy"), 1, rtol=1e-6)


def test_compare_does_not_count_a_false_success(fields):
    problem = penalized(6, 1e30)
    scipy.io.savemat("p.mat", {"A": problem.A, "b": problem.b[:, None]})
    rows = {(r["library"], r["method"]): r for r in fields("compare", "p.mat")["solvers"]}
    assert rows["SciPy", "gmres"]["residual"] < 1e-8
    assert (rows["randgs", "auto"]["converged"], rows["SciPy", "gmres"]["converged"]) == (
        True,
        False,
    )


def test_rounding_and_a_singular_matrix_are_named(randgs):
    np.save("A.npy", [[1e20, -3e20], [0.1, 0.7]])
    np.save("b.npy", [1.0, 1.0])
    answer = json.loads(randgs("solve", "A.npy", "--rhs", "b.npy", "--json", status=1).stdout)
    assert (answer["reason"], answer["backward_error"] < 1e-15) == ("rounding", True)
    np.save("A.npy", [[1.0, 0], [2, 0]])
    assert "A is singular: row" in randgs("solve", "A.npy", "--rhs", "b.npy", status=1).stdout


@pytest.mark.filterwarnings("default")
def test_a_doubtful_column_is_shown_before_the_error_that_it_causes(randgs):
    Path("A.csv").write_text("0,4.0,1.0,0.0\n1,0.0,3.0,1.0\n2,1.0,0.0,5.0\n")
    warning, error = randgs("solve", "A.csv", status=2).stderr.splitlines()
    assert warning.startswith("randgs: warning: A.csv: column 1 (0, 1, 2)")
    assert "3 x 4" in error


def test_options_reach_the_solver(A, fields):
    plain = fields("solve", "A.mtx", "--preconditioner", "none")
    assert fields("solve", "A.mtx", "--ilu0")["iterations"] < plain["iterations"] / 2
    assert (
        fields("solve", "A.mtx", "--rtol", "1e-2", "--preconditioner", "none")["iterations"]
        < plain["iterations"] / 2
    )
    assert fields("solve", "A.mtx", "--restart", "3")["restart"] == 3


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ("", "lu"),
        ("--ilu0", "ilu0"),
        ("--restart 30", "none"),
        ("--restart 30 --preconditioner auto", "lu"),
        *((f"--preconditioner {name}", name.lower()) for name in ("scaling", "ILU0", "spilu")),
    ],
)
def test_it_names_its_preconditioner(A, fields, options, chosen):
    answer = fields("solve", "A.mtx", *options.split())
    assert answer["preconditioner"] == answer["stages"][-1]["preconditioner"] == chosen
    assert answer["x_error"] < 1e-7


@pytest.mark.parametrize("options", ["--preconditioner amg", "--ilu0 --preconditioner lu"])
def test_a_wrong_preconditioner(A, randgs, options):
    assert "--preconditioner" in randgs("solve", "A.mtx", *options.split(), status=2).stderr


def test_not_converged_is_status_1_and_still_writes(A, randgs):
    options = [
        "--preconditioner",
        "none",
        "--max-iterations",
        "2",
        "--out",
        "x.npy",
        "--plot",
        "r.svg",
    ]
    assert "NOT CONVERGED" in randgs("solve", "A.mtx", *options, status=1).stdout
    assert np.load("x.npy").shape == (120,)
    assert "<svg" in Path("r.svg").read_text()


@pytest.mark.filterwarnings("error")
def test_a_zero_right_hand_side_and_an_odd_name_can_be_plotted(randgs):
    Path(name := r"a $\b$.csv").write_text("1,-1\n-1,1\n")
    assert "It is zero" in randgs("solve", name, "--plot", "r.png").stdout
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_the_host_that_failed_is_named(fields, monkeypatch, tmp_path):
    with as_the_collection(monkeypatch, tmp_path) as site, serving() as files:
        site.redirect(["/files/ssstats.csv", "/MM/Lab/flow.tar.gz"], files.url)
        error = fields("solve", "Lab/flow", status=2)["error"]
    assert files.host in error
    assert site.host not in error


def test_a_matrix_of_the_collection(A, fields, monkeypatch, tmp_path):
    with as_the_collection(monkeypatch, tmp_path) as mirror:
        mirror.publish({"Lab/flow": A})
        assert fields("solve", "Lab/flow")["matrix"]["nonzeros"] == A.nnz
        assert "Did you mean Lab/flow" in fields("solve", "Lab/flaw", status=2)["error"]
        Path("flow").write_text("2\n")
        assert fields("solve", "flow")["matrix"]["shape"] == [1, 1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.mtx", "absent.mtx: No such file"),
        (".", "Is a directory"),
        ("Lab/absent", "RANDGS_OFFLINE"),
        ("damaged.csv", "damaged.csv, line 2"),
        ("wide.csv", "2 x 3, and a square matrix is needed"),
        ("nan.mtx", "nan in row 2, column 1"),
        ("swap.csv --ilu0", "row"),
        ("A.mtx --rhs short.csv", "has 3 entries, but the matrix has 120 rows"),
        ("A.mtx --rhs wide.csv", "not one vector"),
        ("swap.csv --rhs inf.csv", "inf in row 2"),
        ("A.mtx --rtol nan", "--rtol"),
        ("A.mtx --restart 0", "--restart"),
        ("A.mtx --out x.xlsx", "must end in"),
        ("A.mtx --plot r", "must end in"),
        ("A.mtx --out folder.npy", "not a plain file"),
        ("A.mtx --out wide.csv/x.npy", "cannot be written"),
        ("A.mtx --out ./A.mtx", "would replace an input"),
        ("A.mtx --out soft.npy", "would replace an input"),
        ("A.mtx --plot hard.png", "would replace an input"),
        ("A.mtx --rhs short.csv --out short.csv", "would replace an input"),
    ],
)
def test_bad_input_is_status_2_and_changes_no_file(A, randgs, arguments, cause):
    tables = {"damaged": "1 2\n3 x", "wide": "1 2 3\n4 5 6", "swap": "0 1\n1 0"}
    for name, text in {**tables, "short": "1\n2\n3", "inf": "1\ninf"}.items():
        Path(f"{name}.csv").write_text(text)
    scipy.io.mmwrite("nan.mtx", sparse.coo_array([[1, 0], [np.nan, 1]]))
    Path("folder.npy").mkdir()
    Path("soft.npy").symlink_to("A.mtx")
    Path("hard.png").hardlink_to("A.mtx")

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before = files()
    result = randgs("solve", *arguments.split(), status=2)
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
    assert result.stdout == ""
    assert files() == before


@pytest.mark.parametrize(("error", "status"), [(OSError("disk full"), 2), (KeyError("defect"), 3)])
def test_a_failed_write_keeps_the_old_file(A, randgs, monkeypatch, error, status):
    def write_half(file, array):
        file.write(b"half")
        raise error

    monkeypatch.setitem(outputs._FOR_ONE_ARRAY, ".npy", write_half)
    Path("x.npy").write_text("old")
    randgs("solve", "A.mtx", "--out", "x.npy", status=status)
    assert Path("x.npy").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["A.mtx", "x.npy"]


def test_progress_shows_on_a_terminal_only(A, randgs, monkeypatch):
    assert randgs("solve", "A.mtx").stderr == ""
    termios = pytest.importorskip("termios")
    screen, device = os.openpty()
    termios.tcsetwinsize(device, (24, 80))
    with os.fdopen(device, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        with pytest.raises(SystemExit):
            app(["solve", "A.mtx"])
        terminal.flush()
        shown = os.read(screen, 10_000).decode(errors="replace")
    os.close(screen)
    assert "Reading A.mtx" in shown
