"""The stability plot: its matrices, its measures, and the picture."""

from fractions import Fraction

import numpy as np
import pytest

from randgs_paper.experiments import stability
from randgs_paper.experiments.run import Run
from randgs_paper.measures import beyond_double
from randgs_paper.own import OwnCode, OwnCodeError
from randgs_paper.pipeline.stages import join
from randgs_paper.pipeline.stages import stability as stage
from randgs_paper.pipeline.tables import read_table
from randgs_paper.plots.stability import stability_figure
from randgs_paper.problems import families

exact = np.vectorize(Fraction, otypes=[object])


def test_a_product_against_rational_arithmetic():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 4))).Q
    truth = (exact(Q).T @ exact(Q) - np.eye(4, dtype=int)).astype(float)
    found = beyond_double.product(Q.T, Q, minus=np.eye(4))
    np.testing.assert_allclose(found, truth, rtol=0, atol=1e-21)
    assert abs(truth).max() > 1e-17


@pytest.mark.parametrize("cond", [1e3, 1e15, 1e20])
def test_a_condition_number_beyond_double_precision_against_rational_arithmetic(cond):
    W = families.graded(40, 2, cond)
    (a, b), (_, c) = exact(W).T @ exact(W)
    # κ + 1/κ is the trace of WᵀW over the root of its determinant.
    found = beyond_double.condition_number(W)
    assert found + 1 / found == pytest.approx(float(a + c) / float(a * c - b * b) ** 0.5, rel=1e-4)
    assert beyond_double.condition_number(families.laeuchli(40, 9, cond)) == pytest.approx(cond)
    assert beyond_double.condition_number(np.eye(4, 2) * [1, 0]) == np.inf


@pytest.mark.parametrize("family", families.FAMILIES)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_each_family_reaches_from_one_to_beyond_the_working_precision(family, dtype):
    conds = list(map(beyond_double.condition_number, stability.matrices(family, 200, 32, dtype, 5)))
    assert conds == sorted(conds) and len(conds) == 5
    assert conds[0] < 3 and conds[-1] > 1 / stability.unit_roundoff(dtype)


@pytest.mark.parametrize(("method", "power"), [("householder", 0), ("mgs", 1), ("cgs", 2)])
def test_the_textbook_methods_follow_their_guide_lines(method, power):
    for cond in (1e4, 1e7):
        row = stability.stability_row(families.graded(200, 20, cond), Run(method, dtype="float64"))
        guide = stability.unit_roundoff("float64") * cond**power
        assert guide / 100 < row["loss_of_orthogonality"] < 30 * guide
        assert row["status"] == "ok" and row["error"] < 1e-15


def test_the_picture_shows_every_run_and_marks_a_breakdown(tmp_path):
    stored, names = tmp_path / "matrices.npz", dict.fromkeys(["graded", "glued"])
    stage.inputs(stored, names, 100, 12, ["float64"], 5)
    sketch = {"precision": "mixed", "sketch": "srht", "sketch_size": 60, "seed": 0}
    for process in ({"method": "cholqr2"}, {"method": "rhqr"} | sketch):
        jobs = [[process | {"dtype": "float64"}, {}]]
        stage.method(stored, tmp_path / f"{process['method']}.csv", jobs)
    join.run([tmp_path / "cholqr2.csv", tmp_path / "rhqr.csv"], tmp_path / "runs.csv", "", [])
    table = read_table(tmp_path / "runs.csv")
    is_ok = table["status"] == "ok"
    assert (
        table[is_ok]["cond_q"].between(1 - 1e-9, 3).all() and table[~is_ok]["cond_q"].isna().all()
    )
    assert (table["delta"].dropna() < 1e-13).sum() == 10

    first, _, second, *_ = stability_figure(table).axes
    deltas = table[table["data"] == "graded n=100 m=12"].dropna(subset="delta")["delta"]
    assert any(np.array_equal(line.get_ydata(), deltas) for line in second.lines)
    drawn = [line.get_xydata() for line in first.lines]
    graded = table[table["data"] == "graded n=100 m=12"]
    for _, rows in graded.groupby("method"):
        points = rows[["cond_w", "loss_of_orthogonality"]].sort_values("cond_w").to_numpy()
        assert any(np.array_equal(points, line, equal_nan=True) for line in drawn)
    (cross,) = (line for line in first.lines if line.get_marker() == "x")
    assert 1e8 < cross.get_xdata()[0] == graded["cond_w"][graded["status"] != "ok"].min()
    slopes = [np.diff(np.log(line), axis=0)[0] for line in drawn if len(line) == 2]
    assert [rise / run for run, rise in slopes] == pytest.approx([0, 1, 2])


def test_a_slip_in_own_code_is_named_and_not_passed_off_as_a_breakdown(tmp_path, caplog):
    (tmp_path / "mine.py").write_text("def f(W):\n    return W, R\n")
    own = {"name": "Mine", "use": "mine.py:f", "path": str(tmp_path / "mine.py")}
    stored, runs = tmp_path / "matrices.npz", tmp_path / "runs.csv"
    stage.inputs(stored, {"graded": None}, 20, 4, ["float32"], 2)
    stage.method(stored, runs, [[{"method": "Mine"}, {"own": own}]])
    cause = "error: NameError: name 'R' is not defined"
    assert f"Mine, in 2 runs: {cause} (mine.py, line 2, in f)" in caplog.messages
    title = stability_figure(read_table(runs)).legends[0].get_title().get_text()
    assert title.endswith(f"✕ Mine: {cause}")


def test_an_own_family_is_measured_and_named_in_plain_text(tmp_path):
    source = "import numpy as np\ndef f(n, m, cond): return np.eye(n, m) * np.geomspace(1, cond, m)"
    (tmp_path / "mine.py").write_text(source)
    name, stored, runs = "$a^ /b", tmp_path / "matrices.npz", tmp_path / "runs.csv"
    own = {"name": name, "use": "mine.py:f", "path": str(tmp_path / "mine.py")}
    stage.inputs(stored, {name: own}, 20, 4, ["float32"], 3)
    stage.method(stored, runs, [[{"method": "cgs"}, {}]])
    table = read_table(runs)
    assert list(table["cond_w"]) == pytest.approx(np.geomspace(1, 100 * 2**24, 3), rel=1e-5)
    figure = stability_figure(table)
    figure.draw_without_rendering()
    assert figure.axes[0].get_title("left") == name and len(figure.axes) == 3  # no sketch, no Δ


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("np.ones((m, n))", r"shape \(4, 20\); it must be \(20, 4\)"),
        ("1j * np.eye(n, m)", "a complex matrix"),
        ("np.eye(n, m) * cond**9", "for cond = 1.67772e\\+09 what is zero, NaN or inf in float32"),
        ("np.eye(n, m) * np.nan", "zero, NaN or inf"),
        ("np.zeros((n, m))", "zero, NaN or inf"),
    ],
)
def test_a_faulty_family_is_named(tmp_path, result, message):
    (tmp_path / "mine.py").write_text(f"import numpy as np\ndef f(n, m, cond): return {result}")
    own = OwnCode("mine.py:f", str(tmp_path / "mine.py"))
    with pytest.raises(OwnCodeError, match=f"^mine.py, line 2: f returned .*{message}"):
        list(stability.matrices(own.name, 20, 4, "float32", 2, own))
