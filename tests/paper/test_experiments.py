from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import linalg, sparse

import randgs
from randgs.orthogonalize.least_squares import LEAST_SQUARES
from randgs_paper import claims
from randgs_paper.experiments import arnoldi_study, bound_study, common, step4_study, studies
from randgs_paper.experiments.gmres import gmres_curves
from randgs_paper.experiments.qr import input_curves, qr_curves
from randgs_paper.experiments.run import Run, data_label, split_data_label
from randgs_paper.experiments.sketching import draw_sketch
from randgs_paper.measures import passes
from randgs_paper.problems import cloak, stand_in, synthetic

CLASSICAL = [Run("cgs"), Run("mgs"), Run("cgs2")]
RANDOMIZED = [Run("rgs", "uniform", "srht", 200, 1), Run("rgs", "mixed", "gaussian", 200, 2)]


def curves_of(outcome):
    return outcome.curves.pivot(index="iteration", columns="metric", values="value")


def squared_singular_values(sketched, reference):
    """Of sketched·X, where reference·X is orthonormal."""
    return linalg.svdvals(sketched @ linalg.inv(np.linalg.qr(reference, mode="r"))) ** 2


@pytest.mark.parametrize("run", CLASSICAL + RANDOMIZED, ids=lambda run: run.label)
@pytest.mark.parametrize("problem", ["synthetic", "cloak"])
def test_qr_curves_match_their_definitions(run, problem):
    W = (
        synthetic.snapshots(3000, 14)
        if problem == "synthetic"
        else cloak.snapshots(cloak.Mesh(3, 4), 14)
    )
    outcome = qr_curves(W, run, epsilon=0.1)
    curves = curves_of(outcome)
    f = randgs.gram_schmidt(W, **common.library_options(run, len(W)))
    for i in (1, 6, 14):
        Q = f.Q[:, :i].astype(complex)
        exact = {
            "cond_q": np.linalg.cond(Q),
            "loss_of_orthogonality": linalg.norm(np.eye(i) - Q.conj().T @ Q, 2),
            "error": linalg.norm(W[:, :i] - Q @ f.R[:i, :i], 2) / linalg.norm(W[:, :i], 2),
        }
        if run.randomized:
            true = squared_singular_values(f.sketch @ Q, Q)
            seen = squared_singular_values(f.sketch @ Q, draw_sketch(run, len(W), 1) @ Q)
            S = f.S[:, :i].astype(complex)
            exact["cond_s"] = np.linalg.cond(S)
            exact["delta"] = linalg.norm(np.eye(i) - S.conj().T @ S)
            exact["omega"] = abs(true - 1).max()
            exact["omega_bound"] = max(1 - 0.9 * seen.min(), 1.1 * seen.max() - 1)
        assert curves.loc[i].to_dict() == pytest.approx(exact, rel=1e-4, abs=1e-14)
    assert outcome.scalars["cond_q"] == curves["cond_q"][14]


def test_a_seed_fixes_the_curves_and_the_two_sketches_differ():
    W = synthetic.snapshots(500, 6)
    first, again, other = (qr_curves(W, Run("rgs", "mixed", "srht", 60, s)) for s in (3, 3, 4))
    assert first.curves.equals(again.curves)
    assert not first.curves.equals(other.curves)
    # With Φ = Θ the bound would be ε* at every i.
    assert curves_of(first)["omega_bound"][6] > 0.2


def test_a_singular_input_breaks_the_classical_processes_but_not_mixed_rgs():
    W = np.asfortranarray(synthetic.snapshots(6000, 300)[:, :200])
    assert curves_of(input_curves(W))["cond_w"][200] > 1e7
    assert qr_curves(W, Run("cgs")).scalars["cond_q"] > 1e4
    mixed = qr_curves(W, Run("rgs", "mixed", "srht", 2000, 0)).scalars
    assert mixed["cond_q"] < 10
    assert mixed["error"] < 1e-6


def test_any_input_is_rounded_to_single_precision_and_left_unchanged():
    W = np.random.default_rng(0).standard_normal((40, 3))
    W[:, 2] = W[:, 1] * (1 + 1e-12) + 1e-14
    before = W.copy()
    assert curves_of(input_curves(W))["cond_w"][3] > 1e15
    assert 1e-9 < qr_curves(W[:, :2], Run("mgs")).scalars["error"] < 1e-6
    np.testing.assert_array_equal(W, before)
    with pytest.raises(ValueError, match="range of single precision"):
        qr_curves(W * 1e60, Run("mgs"))


def test_a_randomized_run_needs_its_sketch():
    with pytest.raises(ValueError, match="needs a sketch size"):
        qr_curves(synthetic.snapshots(50, 2), Run("rgs"))


@pytest.mark.parametrize("run", CLASSICAL[1:] + RANDOMIZED, ids=lambda run: run.label)
@pytest.mark.parametrize("shift", [0, 5j])
def test_gmres_residuals_are_those_of_the_least_squares_problem(run, shift):
    A = stand_in.matrix(40)
    A = A + shift * sparse.eye_array(A.shape[0])
    M = sparse.diags_array(np.linspace(0.01, 0.02, A.shape[0]))
    curves = curves_of(gmres_curves(A, M, run, steps=6))
    assert list(curves.index) == list(range(1, 8))

    b = A @ np.ones(A.shape[0])
    b /= linalg.norm(b)
    theta = draw_sketch(run, len(b), 0) if run.randomized else sparse.eye_array(len(b))
    krylov, exact = b[:, None], [1.0]
    for _ in range(6):
        images = A @ (M @ krylov)
        exact.append(linalg.norm(b - images @ linalg.lstsq(theta @ images, theta @ b)[0]))
        krylov = np.linalg.qr(np.column_stack([krylov, images[:, -1]])).Q
    np.testing.assert_allclose(curves["residual"], exact, rtol=1e-4)
    assert ("omega" in curves) == run.randomized


def test_the_true_residual_stops_at_single_precision():
    A = stand_in.matrix(40)
    outcome = gmres_curves(A, randgs.ilu0(A), Run("cgs2"), steps=60)
    # The estimate from the Givens rotations would fall far below this.
    assert 1e-9 < outcome.scalars["residual"] < 1e-5
    assert curves_of(outcome)["cond_w"][61] > 1e5


@pytest.mark.parametrize("run", [Run("mgs"), Run("rgs", "mixed", "srht", 16, 0)])
def test_gmres_survives_an_exhausted_krylov_space(run):
    curves = curves_of(gmres_curves(2 * sparse.eye_array(16, format="csr"), None, run, steps=5))
    assert curves["residual"][1] == pytest.approx(1)
    assert curves["residual"][2] < 1e-6


@pytest.mark.parametrize("weights", ["whole", "real", "single", "six digits"])
def test_a_right_hand_side_of_rounding_noise_is_named(weights):
    edges = np.triu(np.random.default_rng(0).uniform(1, 9, (40, 40)), 1)
    edges = np.round(edges) if weights == "whole" else edges
    A = np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T
    A = {"single": A.astype(np.float32), "six digits": np.char.mod("%g", A)}.get(weights, A)
    A = sparse.csr_array(A.astype(float))
    with pytest.raises(ValueError, match="rows sum to zero"):
        gmres_curves(A, None, Run("mgs"), steps=1)
    A[0, 0] += 1  # one grounded node is enough
    assert gmres_curves(A, None, Run("mgs"), steps=39).scalars["residual"] < 1e-2


def test_a_complex_right_hand_side_in_double_precision():
    A, b = stand_in.matrix(12), np.exp(1j * np.arange(stand_in.matrix(12).shape[0]))
    before = b.copy()
    curves = curves_of(gmres_curves(A, None, Run("cgs2", dtype="float64"), steps=70, b=b))
    x = sparse.linalg.gmres(A, b, rtol=0, restart=5, maxiter=1)[0]
    assert curves["residual"][6] == pytest.approx(linalg.norm(b - A @ x) / linalg.norm(b))
    assert curves["residual"].min() < 1e-12
    np.testing.assert_array_equal(b, before)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("run", [Run("householder"), Run("cgs2")], ids=lambda run: run.method)
def test_the_working_precision_sets_the_error_and_complex_follows_the_data(run, dtype):
    W = cloak.snapshots(cloak.Mesh(1, 1), 4, dtype="float64")
    scalars, roundoff = qr_curves(W, replace(run, dtype=dtype)).scalars, np.finfo(dtype).eps
    assert roundoff / 100 < scalars["error"] < 10 * roundoff
    assert roundoff / 100 < scalars["loss_of_orthogonality"] < 30 * roundoff


def test_the_solver_of_step_2_is_the_one_asked_for():
    W, run = synthetic.snapshots(1000, 300)[:, :170], Run("rgs", "uniform", "srht", 400, 0)
    deltas = {
        qr_curves(W, replace(run, least_squares=name)).scalars["delta"] for name in LEAST_SQUARES
    }
    assert len(deltas) == len(LEAST_SQUARES)


@pytest.mark.parametrize(
    ("run", "count"),
    [*zip(CLASSICAL + RANDOMIZED, (2, 2, 4, 1, 1), strict=True), (Run("cgs-gram"), 2)],
)
def test_passes_over_q_are_counted(run, count):
    assert qr_curves(synthetic.snapshots(500, 8), run).scalars["passes"] == count


def test_the_time_is_the_median_of_the_repeats(monkeypatch):
    """On a made-up clock. Each repeat has a warm-up, which takes 100 s on it."""
    ticks = iter([x for seconds in (3, 9, 4) for x in (0, 100, 0, seconds)])
    monkeypatch.setattr("randgs_paper.experiments.factoring.perf_counter", lambda: next(ticks))
    scalars = qr_curves(synthetic.snapshots(50, 3), Run("cgs"), repeats=3).scalars
    assert [scalars[name] for name in ("seconds_min", "seconds", "seconds_max")] == [3, 4, 9]


def test_a_repeated_step_counts_as_another_pass():
    W = synthetic.snapshots(500, 3)
    W[:, 2] = W[:, 1] + 1e-4 * W[:, 2]
    with passes.counting() as traffic:
        randgs.gram_schmidt(W, "cgs-gram")
    assert traffic.passes(W[:, 0].nbytes, 3) == 2 * (1 + 2 + 2) / (1 + 2)
    assert qr_curves(W, Run("cgs-gram")).scalars["passes"] == 2  # the bench has no safeguard


def test_the_studies_meet_the_theorems_hypotheses_and_bounds(monkeypatch):
    monkeypatch.setattr(studies, "SEEDS", range(2))
    monkeypatch.setattr(studies, "THEOREM_SIZES", studies.THEOREM_SIZES[:1])
    monkeypatch.setattr(studies, "SKETCH_KIND_SIZE", (4000, 30, 400))
    monkeypatch.setattr(bound_study, "SEEDS", range(1))
    tables = {name: study() for name, study in studies.STUDIES.items() if name != "step4"}
    table = claims.evaluate({}, {}, tables)
    assert set(table[table["figure"].isin(tables)]["verdict"]) == {"holds"}


@pytest.mark.parametrize("shift", arnoldi_study.SHIFTS)
def test_the_ring_has_the_norm_and_condition_that_the_propositions_use(shift):
    A, cond = arnoldi_study.ring(20, shift)
    assert linalg.svdvals(A.toarray())[[0, -1]] == pytest.approx([1, 1 / cond])


def test_the_updated_sketch_is_exact_until_rounding_errors_escape_it():
    run, drifts = Run("rgs", "mixed", "srht", 400, 0), {}
    for m, form in product((5, 170), (step4_study.RESKETCHED, step4_study.UPDATED)):
        f = step4_study.factor(synthetic.snapshots(1000, 300)[:, :m], run, form)
        drifts[m, form] = abs(f.sketch @ f.Q - f.S).max()
    assert drifts.pop((170, step4_study.UPDATED)) > 1e-2
    assert max(drifts.values()) < 1e-6


@pytest.mark.parametrize("name", ["synthetic", "a n=1 m=2", "two\nlines"])
def test_data_labels_give_back_their_parts(name):
    assert split_data_label(data_label(name, 10**6, 3)) == (name, 10**6, 3)
    with pytest.raises(ValueError, match="does not end in"):
        split_data_label(name + ".")
